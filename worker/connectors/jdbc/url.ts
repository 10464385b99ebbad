// `jdbc:` URLs. Any part of one may be a piece of a password, so no message quotes what it does not recognise.
import { isIPv4 } from 'node:net'
import { unescape } from 'node:querystring'
import { expected } from '../../../shared/contract/options.js'

/** `prefer` uses TLS if the server has it. Only the last two check its certificate. */
export type TlsMode = 'disable' | 'prefer' | 'require' | 'verify-ca' | 'verify-full'

export type Setting = readonly [name: string, value: string]

export interface JdbcUrl {
  readonly family: 'mysql' | 'postgres'
  readonly host: string
  readonly port: number
  readonly database: string
  readonly user?: string
  readonly password?: string
  /** Settings of Postgres, such as its search path. Of two with one name, the later counts. */
  readonly settings: readonly Setting[]
  readonly tls: TlsMode
  /** The files of the certificates to trust, and of the client's own certificate and key. */
  readonly tlsFiles: { readonly ca?: string; readonly cert?: string; readonly key?: string }
  /** The file of MySQL's public key, under which a password is sent without TLS. */
  readonly serverKeyFile?: string
  /** Whether MySQL may be asked for that key. */
  readonly fetchesServerKey: boolean
  /** What MySQL's `0000-00-00` is read as. */
  readonly zeroDates: 'error' | 'null' | 'year-one'
  /** The places, from 1, of parameters that have no effect. */
  readonly unused: readonly number[]
}

const JDBC_URL =
  /^(?:jdbc:)?(mysql|mariadb|postgres(?:ql)?):\/\/(?:([^:?]*)(?::([^?]*))?@)?(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?(?:\/([^?;&=@]*))?(?:\?(.*))?$/is

const URL_FORM = 'jdbc:mysql://, jdbc:mariadb:// or jdbc:postgresql://, and then HOST:PORT/DATABASE with one host'

const TLS_MODES = new Map<string, TlsMode>([
  ['disable', 'disable'],
  ['disabled', 'disable'],
  ['false', 'disable'],
  ['allow', 'prefer'],
  ['prefer', 'prefer'],
  ['preferred', 'prefer'],
  ['require', 'require'],
  ['required', 'require'],
  ['trust', 'require'],
  ['verify-ca', 'verify-ca'],
  ['verify-full', 'verify-full'],
  ['verify-identity', 'verify-full'],
])

const ZERO_DATES = new Map<string, JdbcUrl['zeroDates']>([
  ['exception', 'error'],
  ['converttonull', 'null'],
  ['round', 'year-one'],
])

/** These ask for what always holds: UTF-8, exact times, batches and reconnection. */
const NEEDLESS =
  /^(useunicode|characterencoding|servertimezone|connectiontimezone|autoreconnect|rewritebatched\w+|stringtype|tcpkeepalive)$/

export function parseJdbcUrl(text: string): JdbcUrl {
  const match = JDBC_URL.exec(text.trim())
  if (!match) throw expected(URL_FORM)
  const [, written, user, password, ipv6, host, port, database = '', query = ''] = match
  const pairs = query.split('&').filter(Boolean)
  if (Number(port) > 65535 || !pairs.every((pair) => /^[\w.]+=/.test(pair))) throw expected(URL_FORM)
  const names = pairs.map((pair) => pair.slice(0, pair.indexOf('=')).toLowerCase())
  const asked = new Set<string>()
  const parameter = (name: string): string | undefined => {
    asked.add(name)
    const pair = pairs[names.lastIndexOf(name)] as string | undefined
    return pair && unescape(pair.slice(name.length + 1))
  }
  const scheme = written.toLowerCase().replace(/^postgres$/, 'postgresql')
  const postgres = scheme === 'postgresql'
  const tls = tlsMode(scheme, parameter)
  const mysqlParameter = (name: string): string | undefined => (postgres ? undefined : parameter(name))
  const retrieval = mysqlParameter('allowpublickeyretrieval')
  const zeroDates = ZERO_DATES.get(
    mysqlParameter('zerodatetimebehavior')?.toLowerCase().replaceAll('_', '') ?? 'exception',
  )
  if (!zeroDates) throw expected('a zeroDateTimeBehavior of EXCEPTION, CONVERT_TO_NULL or ROUND')
  const options = postgres ? settingsOf(parameter('options') ?? '') : undefined
  if (!options) asked.delete('options')
  const schemas = postgres && parameter('currentschema')
  return {
    family: postgres ? 'postgres' : 'mysql',
    host: ipv6 ?? host,
    port: Number(port ?? (postgres ? 5432 : 3306)),
    database: unescape(database),
    user: parameter('user') ?? (user && unescape(user)),
    password: parameter('password') ?? (password && unescape(password)),
    settings: [...(options ?? []), ...(schemas ? [['search_path', schemas] as const] : [])],
    tls,
    tlsFiles: {
      ca: parameter('sslrootcert') ?? parameter('serversslcert'),
      cert: parameter('sslcert'),
      key: parameter('sslkey'),
    },
    serverKeyFile: mysqlParameter('serverrsapublickeyfile'),
    // An impostor could send its own key, and read the password. There is none on this machine, and `prefer` would
    // give one the password anyway, as it checks no certificate.
    fetchesServerKey:
      retrieval === undefined ? tls === 'prefer' || isLoopback(ipv6 ?? host) : /^(true|yes)$/i.test(retrieval),
    zeroDates,
    unused: names.flatMap((name, i) => (asked.has(name) || NEEDLESS.test(name) ? [] : i + 1)),
  }
}

function isLoopback(host: string): boolean {
  return host.toLowerCase() === 'localhost' || host === '::1' || (isIPv4(host) && host.startsWith('127.'))
}

/** Reads `-c name=value` and `--name=value`, in which `\` escapes a space. Undefined if the text holds neither. */
function settingsOf(options: string): Setting[] | undefined {
  const setting = /(?:^|[\s+]+)(?:-c[\s+]*|--)([\w.-]+)=((?:\\.|(?!\+-[c-])[^\s\\])*)/g
  const found = Array.from(options.matchAll(setting))
  if (found.length === 0) return undefined
  if (options.replace(setting, '').trim()) throw expected('options in the form -c NAME=VALUE')
  return found.map(([, name, value]) => [name.replaceAll('-', '_'), value.replace(/\\(.)/g, '$1')])
}

/** Each of the three Java drivers has its own words for it. */
function tlsMode(scheme: string, parameter: (name: string) => string | undefined): TlsMode {
  const setting = (name: string): string | undefined => parameter(name)?.toLowerCase()
  // All are read before any decides, so that none is reported as having no effect.
  const mode = setting('sslmode')
  const ssl = setting('ssl')
  const use = setting('usessl')
  const require = setting('requiressl')
  const verify = setting('verifyservercertificate')
  const trust = setting('trustservercertificate')
  if (mode !== undefined) {
    const known = TLS_MODES.get(mode.replace('_', '-'))
    if (!known) throw expected('an sslmode of disable, prefer, require, verify-ca or verify-full')
    return known
  }
  if (ssl === 'false' || use === 'false') return 'disable'
  if (ssl !== undefined || (use === 'true' && scheme === 'mariadb')) return trust === 'true' ? 'require' : 'verify-full'
  if (verify === 'true') return 'verify-ca'
  return require === 'true' ? 'require' : 'prefer'
}
