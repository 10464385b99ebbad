// From the flags about security to a process's credentials and policy.
import { readFileSync, statSync } from 'node:fs'
import { resolve } from 'node:path'
import { MillraceError } from '../shared/base/errors.js'
import { log } from '../shared/base/log.js'
import { parseS3Address, s3Location } from '../shared/s3/address.js'
import { checkedToken, type Credentials, type ReadToken } from '../shared/security/credentials.js'
import { policy, type Policy, realPath } from '../shared/security/policy.js'

export interface ClientFlags {
  readonly token?: string
  readonly tokenFile?: string
  readonly tlsCa?: string
}

export interface ServerFlags extends ClientFlags {
  readonly host: string
  readonly tlsCert?: string
  readonly tlsKey?: string
  readonly insecure?: boolean
  readonly readTokens?: string
  readonly allowOrigin?: readonly string[]
  readonly publicHost?: readonly string[]
}

export interface PolicyFlags extends Pick<ServerFlags, 'tokenFile' | 'tlsKey' | 'readTokens'> {
  readonly userFunctions?: 'on' | 'off'
  readonly allowFiles?: readonly string[]
  readonly allowHosts?: readonly string[]
  readonly secretsDir?: string
  readonly kafkaConfig?: string
}

const LOOPBACK = /^(localhost|(::ffff:)?127(\.\d{1,3}){3}|::1)$/i

export function clientCredentials({ token, tokenFile, tlsCa }: ClientFlags): Credentials {
  const given = token ?? (tokenFile === undefined ? undefined : read('--token-file', tokenFile).trim())
  const ca = tlsCa === undefined ? undefined : read('--tls-ca', tlsCa)
  if (ca?.includes('-----BEGIN CERTIFICATE-----') === false) {
    throw new MillraceError('usage', `${tlsCa}, which --tls-ca names, holds no PEM certificate.`)
  }
  return { token: given === undefined ? undefined : checkedToken(given), ca }
}

/** Refuses an address that others can reach unless it is guarded. Call it before anything listens or is stored. */
export async function serverCredentials(flags: ServerFlags): Promise<Credentials> {
  const own = clientCredentials(flags)
  const credentials = {
    ...own,
    identity: await readIdentity(flags),
    readTokens: flags.readTokens === undefined ? undefined : readTokensIn(flags.readTokens, own),
    origins: flags.allowOrigin,
    publicHosts: flags.publicHost,
  }
  const [proxy] = flags.publicHost ?? []
  if (credentials.token === undefined && (proxy !== undefined || !LOOPBACK.test(flags.host))) {
    const risk = `Whoever reaches ${proxy ?? (flags.host || 'this machine')} could read files and run code here.`
    if (!flags.insecure) {
      throw new MillraceError(
        'usage',
        `${proxy === undefined ? 'An address other than loopback' : '--public-host'} needs a token. ${risk}`,
        {
          hint: 'Give --token-file or MILLRACE_TOKEN, or accept that with --insecure.',
        },
      )
    }
    log('warn', `There is no token. ${risk}`)
  }
  const { folders, hosts, userFunctions } = policy()
  if ((folders || hosts) && userFunctions) {
    const limit = folders ? '--allow-files' : '--allow-hosts'
    log('warn', `${limit} does not bind the code of a user function. Add --user-functions off.`)
  }
  return credentials
}

export function policyOf(flags: PolicyFlags): Policy {
  const { userFunctions, allowFiles, allowHosts, secretsDir, tokenFile, tlsKey, readTokens, kafkaConfig } = flags
  return {
    userFunctions: userFunctions !== 'off',
    folders: allowFiles?.map(allowedFolder),
    hosts: allowHosts,
    secrets: secretsDir === undefined ? undefined : folder('--secrets-dir', secretsDir),
    ownFiles: [tokenFile, tlsKey, readTokens, kafkaConfig].flatMap((path) =>
      path === undefined ? [] : realPath(resolve(path)),
    ),
  }
}

/** Each line has a token, and then perhaps the only tables that it may read. */
function readTokensIn(path: string, { token: clusterToken }: Credentials): ReadToken[] {
  if (clusterToken === undefined) {
    throw new MillraceError('usage', '--read-tokens needs a token for the cluster, or anyone could do anything.', {
      hint: 'Give --token-file or MILLRACE_TOKEN too.',
    })
  }
  const seen = new Set([clusterToken])
  return read('--read-tokens', path)
    .split('\n')
    .flatMap((line, index) => {
      const [token, ...rest] = line.trim().split(/\s+/)
      if (token === '' || token.startsWith('#')) return []
      const tables = rest.flatMap((word) => word.split(',')).filter(Boolean)
      if (seen.has(token) || !/^[!-~]+$/.test(token)) {
        const fault = seen.has(token) ? "is on an earlier line, or is the cluster's own" : 'is not printable ASCII'
        throw new MillraceError('usage', `The token on line ${index + 1} of ${path} ${fault}.`, {
          hint: 'Make one with `openssl rand -hex 32`.',
        })
      }
      seen.add(token)
      return { token, tables: rest.length > 0 ? tables : undefined }
    })
}

async function readIdentity({ tlsCert, tlsKey }: ServerFlags): Promise<Credentials['identity']> {
  if (tlsCert === undefined && tlsKey === undefined) return undefined
  if (tlsCert === undefined || tlsKey === undefined) {
    throw new MillraceError('usage', '--tls-cert and --tls-key go together.')
  }
  const identity = { cert: read('--tls-cert', tlsCert), key: read('--tls-key', tlsKey) }
  const { createPrivateKey, X509Certificate } = await import('node:crypto')
  try {
    if (new X509Certificate(identity.cert).checkPrivateKey(createPrivateKey(identity.key))) return identity
  } catch {
    // The cause could quote a part of the key.
  }
  throw new MillraceError('usage', `${tlsCert} and ${tlsKey} are not a certificate and its key.`, {
    hint: 'Both must be PEM, and the key without a password.',
  })
}

function read(flag: string, path: string): string {
  try {
    return readFileSync(path, 'utf8')
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException
    throw new MillraceError('usage', `Cannot read ${path}, which ${flag} names (${code}).`)
  }
}

function allowedFolder(path: string): string {
  const address = parseS3Address(path)
  return address ? s3Location(address) : folder('--allow-files', path)
}

function folder(flag: string, path: string): string {
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) return realPath(resolve(path))
  throw new MillraceError('usage', `${path}, which ${flag} names, is not a folder.`)
}
