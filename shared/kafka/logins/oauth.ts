// Gets tokens from an OAuth issuer with a client's id and secret.
import { MillraceError } from '../../base/errors.js'
import { basicLogin } from '../../http/basic-login.js'
import { type HttpAnswer, isPassingStatus, isTlsFault, reasonOf, sendRequest } from '../../http/request.js'
import { ConnectionError } from '../errors.js'
import { loadTls } from '../tls.js'
import type { OAuthLogin } from './config.js'
import { bearerMessage, type TokenLogin } from './token-login.js'

interface Token {
  readonly value: string
  /** By `performance.now`. */
  readonly renewAt: number
  readonly expiresAt: number
}

/** It is less than the share of a session after which a connection logs in again, so that login gets a new token. */
const RENEW_AFTER_SHARE = 0.75
/** For a token whose issuer does not say how long it lasts. */
const ASSUMED_LIFETIME_MS = 60_000
/** It is less than the default time to connect, so that a silent issuer is not blamed on the broker. */
const REQUEST_TIMEOUT_MS = 4000
const MAX_ANSWER_BYTES = 1 << 20
const MOST_ISSUERS = 64
const HINT = "Check 'properties.sasl.oauthbearer.token.endpoint.url', and the client's id, secret and scope."

/** Issuers limit or charge for tokens, so all of a process's connections with one login share theirs. */
const issuers = new Map<string, Issuer>()

export function oauthLogin(login: OAuthLogin): TokenLogin {
  const key = JSON.stringify(login)
  if (!issuers.has(key) && issuers.size === MOST_ISSUERS) issuers.clear()
  if (!issuers.has(key)) issuers.set(key, new Issuer(login))
  return issuers.get(key)!
}

class Issuer implements TokenLogin {
  readonly #login: OAuthLogin
  readonly #name: string
  #token?: Token
  #renewing?: Promise<Token>

  constructor(login: OAuthLogin) {
    this.#login = login
    this.#name = `the token issuer at ${new URL(login.endpoint).origin}`
  }

  async message(): Promise<string> {
    const token = this.#token && performance.now() < this.#token.renewAt ? this.#token : await this.#renew()
    return bearerMessage(token.value, this.#login.extensions)
  }

  refused(): void {
    this.#token = undefined
  }

  /** While the issuer fails, the old token serves for as long as it is valid. */
  async #renew(): Promise<Token> {
    this.#renewing ??= this.#fetch().finally(() => {
      this.#renewing = undefined
    })
    try {
      this.#token = await this.#renewing
    } catch (error) {
      if (!this.#token || performance.now() >= this.#token.expiresAt) throw error
    }
    return this.#token
  }

  async #fetch(): Promise<Token> {
    const asked = performance.now()
    const { status, text } = await this.#request()
    if (isPassingStatus(status)) throw new ConnectionError(this.#name, `it answers with HTTP ${status}`, HINT)
    const { access_token: value, expires_in: seconds, error } = objectIn(text)
    if (status !== 200 || typeof value !== 'string' || !/^[!-~]+$/.test(value)) {
      // Only OAuth's name for the error is shown, since the rest may quote the secret.
      const reason = `HTTP ${status}${typeof error === 'string' && /^[a-z_]{1,40}$/.test(error) ? `, ${error}` : ''}`
      const message = `The client '${this.#login.clientId}' got no token from ${this.#name} (${reason})`
      throw new MillraceError('forbidden', message, { hint: HINT })
    }
    const lifetime = lifetimeOf(value, seconds)
    return { value, renewAt: asked + RENEW_AFTER_SHARE * lifetime, expiresAt: asked + lifetime }
  }

  async #request(): Promise<HttpAnswer> {
    const { endpoint, clientId, clientSecret, escapes, scope, trusted } = this.#login
    const userInfo = [clientId, clientSecret].map((part) => (escapes ? encodeURIComponent(part) : part)).join(':')
    const tls = trusted && (await loadTls({ trusted, verifyHost: true }))
    const headers = {
      accept: 'application/json',
      authorization: basicLogin(userInfo),
      'content-type': 'application/x-www-form-urlencoded',
    }
    const body = String(new URLSearchParams({ grant_type: 'client_credentials', ...(scope && { scope }) }))
    const limits = { timeout: REQUEST_TIMEOUT_MS, maxAnswerBytes: MAX_ANSWER_BYTES }
    return sendRequest(new URL(endpoint), { method: 'POST', headers, body, tls, ...limits }).catch((error) => {
      if (!isTlsFault(error)) throw new ConnectionError(this.#name, reasonOf(error), HINT)
      throw new MillraceError('forbidden', `Cannot use TLS with ${this.#name}: ${reasonOf(error)}`, {
        hint: `Name the authority of its certificate as ssl.truststore.location="FILE" in 'properties.sasl.jaas.config'.`,
      })
    })
  }
}

/** The shorter of what the answer says, and of what the token itself says if it is a JWT. The broker goes by that. */
function lifetimeOf(token: string, seconds: unknown): number {
  const { exp } = objectIn(Buffer.from(token.split('.')[1] ?? '', 'base64url').toString())
  const stated = [Number(seconds) * 1000, Number(exp) * 1000 - Date.now()].filter((lifetime) => lifetime > 0)
  return stated.length > 0 ? Math.min(...stated) : ASSUMED_LIFETIME_MS
}

function objectIn(text: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(text)) as Record<string, unknown>
  } catch {
    return {}
  }
}
