// The `properties.*` that say how to reach a cluster, under the names that Kafka's Java client gives them.
import { resolve } from 'node:path'
import { LONGEST_TIMER_MS } from '../base/durations.js'
import { expected, option, type OptionReader, optionType } from '../contract/options.js'
import { allowedPath } from '../security/policy.js'
import { type Login, LOGIN_OPTIONS, readLogin } from './logins/config.js'

export interface Address {
  readonly host: string
  readonly port: number
}

/** A file in PEM, PKCS12 or JKS form, or PEM text. `option` is the name under which the user gave it. */
export interface KeyStore {
  readonly option: string
  readonly path?: string
  readonly text?: string
  readonly password?: string
  readonly keyPassword?: string
}

export interface TlsConfig {
  readonly trusted?: KeyStore
  readonly identity?: KeyStore
  readonly verifyHost: boolean
}

export interface ClientConfig {
  readonly servers: readonly Address[]
  readonly clientId: string
  /** Where the client is, so that brokers can name a replica near it. */
  readonly rack: string
  readonly connectTimeout: number
  readonly requestTimeout: number
  /** How long a cluster that has worked may fail before an operation gives up. */
  readonly outageTimeout: number
  /** Undefined unless the user has set it. */
  readonly maxRequestBytes?: number
  readonly tls?: TlsConfig
  readonly login?: Login
}

export function showAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`
}

function parseServers(text: string): Address[] {
  return text
    .replace(/[\s,;]+$/, '')
    .split(/[,;]/)
    .map((server) => {
      const match = /^(?:\w+:\/\/)?(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d+)$/i.exec(server.trim())
      if (!match || Number(match[3]) > 65535) throw expected("HOST:PORT, or several with ',' between")
      return { host: match[1] ?? match[2], port: Number(match[3]) }
    })
}

const STORE_TYPES = ['JKS', 'PKCS12', 'PEM'] as const
const secret = { secret: true }

export const CLIENT_OPTIONS = {
  'properties.bootstrap.servers': optionType('`HOST:PORT,...`', parseServers)('Brokers to start from. Required.'),
  'properties.client.id': option.text('The name that brokers log and apply quotas to.', { default: 'millrace' }),
  'properties.client.rack': option.text('Reads from a replica with this `broker.rack`, where the brokers offer one.'),
  'properties.socket.connection.setup.timeout.ms': option.positive('The time to connect and log in.', {
    default: '5000',
  }),
  'properties.request.timeout.ms': option.positive('The time for a broker to answer.', { default: '30000' }),
  'properties.delivery.timeout.ms': option.positive(
    'How long reads and writes are retried before the statement restarts from its checkpoint.',
    { default: '120000' },
  ),
  'properties.max.request.size': option.positive(
    'The most bytes in a request that writes, and so in a row. Without it, a request holds up to 1000000 bytes, or one larger row.',
  ),
  'properties.security.protocol': option.choice(
    ['PLAINTEXT', 'SSL', 'SASL_PLAINTEXT', 'SASL_SSL'],
    'Whether to use TLS, a login, or both.',
    { default: 'PLAINTEXT' },
  ),
  ...LOGIN_OPTIONS,
  'properties.ssl.truststore.location': option.text("A file of certificates to trust in place of Node's."),
  'properties.ssl.truststore.certificates': option.text('The same, as PEM text.'),
  'properties.ssl.truststore.password': option.text('Opens a PKCS12 trust store.', secret),
  'properties.ssl.truststore.type': option.choice(STORE_TYPES, "Not needed: a file's form is recognised."),
  'properties.ssl.keystore.location': option.text("A file with the client's key and certificate."),
  'properties.ssl.keystore.key': option.text("The client's key, as PEM text.", secret),
  'properties.ssl.keystore.certificate.chain': option.text("The client's certificates, as PEM text."),
  'properties.ssl.keystore.password': option.text('Opens the key store.', secret),
  'properties.ssl.keystore.type': option.choice(STORE_TYPES, "Not needed: a file's form is recognised."),
  'properties.ssl.key.password': option.text('Opens the key, if it has a password of its own.', secret),
  'properties.ssl.endpoint.identification.algorithm': option.text(
    "Empty text turns off the check of a broker's host name.",
    { default: 'https' },
  ),
}

/** Opens no file. A relative path resolves against `baseDirectory`. */
export function readClientConfig(options: OptionReader, baseDirectory: string): ClientConfig {
  const values = options.read(CLIENT_OPTIONS)
  const required = <K extends keyof typeof values>(name: K): NonNullable<(typeof values)[K]> => {
    if (values[name] === undefined) throw options.missing(name)
    return values[name]!
  }
  const keyStoreAt = (location: string): string => allowedPath(resolve(baseDirectory, location), 'key store')
  const store = (kind: 'truststore' | 'keystore', textOption: string, text?: string): KeyStore | undefined => {
    const location = values[`properties.ssl.${kind}.location`]
    const password = values[`properties.ssl.${kind}.password`]
    const passwords = { password, keyPassword: values['properties.ssl.key.password'] ?? password }
    if (text !== undefined) return { option: `properties.ssl.${kind}.${textOption}`, text, ...passwords }
    if (location === undefined) return undefined
    return { option: `properties.ssl.${kind}.location`, path: keyStoreAt(location), ...passwords }
  }
  const key = values['properties.ssl.keystore.key']
  const tls = (): TlsConfig => ({
    trusted: store('truststore', 'certificates', values['properties.ssl.truststore.certificates']),
    identity: store('keystore', 'key', key && `${key}\n${required('properties.ssl.keystore.certificate.chain')}`),
    verifyHost: values['properties.ssl.endpoint.identification.algorithm'].trim() !== '',
  })
  const protocol = values['properties.security.protocol']
  return {
    servers: required('properties.bootstrap.servers'),
    clientId: values['properties.client.id'],
    rack: values['properties.client.rack'] ?? '',
    connectTimeout: values['properties.socket.connection.setup.timeout.ms'],
    requestTimeout: Math.min(values['properties.request.timeout.ms'], LONGEST_TIMER_MS),
    maxRequestBytes: values['properties.max.request.size'],
    outageTimeout: values['properties.delivery.timeout.ms'],
    tls: protocol.endsWith('SSL') ? tls() : undefined,
    login: protocol.startsWith('SASL') ? readLogin(options, keyStoreAt) : undefined,
  }
}
