import type { IamLogin, OAuthLogin } from './config.js'

/** A login that consists of one message, which is valid only for a while. */
export interface TokenLogin {
  /** For the broker on this host. Throws a `TransientError` if it may be had later. */
  message(host: string): Promise<string>
  /** A broker has refused the last message, so the next should not be the same. */
  refused(): void
}

export async function loadTokenLogin(login: OAuthLogin | IamLogin): Promise<TokenLogin> {
  if (login.kind === 'oauth') return (await import('./oauth.js')).oauthLogin(login)
  return (await import('./iam.js')).iamLogin(login)
}

/** The first message of OAUTHBEARER, as RFC 7628 has it. */
export function bearerMessage(token: string, extensions: OAuthLogin['extensions'] = []): string {
  const pairs = [['auth', `Bearer ${token}`], ...extensions]
  return `n,,\x01${pairs.map(([name, value]) => `${name}=${value}\x01`).join('')}\x01`
}
