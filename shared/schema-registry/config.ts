// How to reach a schema registry, under the names of Flink's `avro-confluent` options.
import { unescape } from 'node:querystring'
import { MillraceError } from '../base/errors.js'
import { expected, option, type OptionReader, optionType } from '../contract/options.js'
import { basicLogin } from '../http/basic-login.js'
import type { KeyStore, TlsConfig } from '../kafka/config.js'
import { withSecrets } from '../security/secrets.js'

export interface RegistryConfig {
  /** Servers of one registry, without a login or a last slash. */
  readonly urls: readonly string[]
  /** The value of the HTTP header. */
  readonly authorization?: string
  readonly tls?: TlsConfig
  readonly requestTimeout: number
  /** For how many milliseconds a request that fails is tried again. */
  readonly outageTimeout: number
}

/** From `https://USER:PASSWORD@HOST:PORT/PATH`, or several with commas between. The login is optional. */
export function parseRegistryUrl(text: string): RegistryConfig {
  const urls = text.split(/,\s*(?=https?:)/i).map((each) => (URL.canParse(each) ? new URL(each) : undefined))
  // An @ anywhere else is the end of a password that was taken for a host and a path.
  if (!urls.every((url): url is URL => !!url && /^https?:$/.test(url.protocol) && !/[@?#]/.test(withoutLogin(url)))) {
    const { code, message } = expected('a URL such as https://HOST:8081')
    throw new MillraceError(code, message, { hint: "In a password, write '/', '?' and '#' as %2F, %3F and %23." })
  }
  const login = urls.find(({ username }) => username)
  return {
    urls: urls.map((url) => withoutLogin(url).replace(/\/+$/, '')),
    authorization: login && basicLogin(unescape(`${login.username}:${login.password}`)),
    requestTimeout: 10_000,
    outageTimeout: 10_000,
  }
}

/** The same for `--schema-registry`, whose login may refer to mounted secrets. */
export function parseRegistryFlag(text: string): RegistryConfig {
  return parseRegistryUrl(withSecrets(text, encodeURIComponent))
}

/** The name of a context, with its leading dot. The default context, which is a dot alone, gives undefined. */
export const schemaContext = optionType('text', (text) => {
  const name = /^\.?([\w-][\w.-]*)?$/.exec(text)
  if (!name) throw expected("the name of a context, such as '.dev'")
  return name[1] && `.${name[1]}`
})

/** A context has subjects and ids of its own. Confluent's registry serves it as a registry under its own path. */
export function inContext(config: RegistryConfig, context: string | undefined): RegistryConfig {
  return context === undefined ? config : { ...config, urls: config.urls.map((url) => `${url}/contexts/${context}`) }
}

function withoutLogin({ origin, pathname, search, hash }: URL): string {
  return origin + pathname + search + hash
}

export const REGISTRY_OPTIONS = {
  url: optionType('URL', parseRegistryUrl)('The registry, or several of its servers with `,` between. Required.', {
    secret: true,
    escape: encodeURIComponent,
    aliases: ['schema-registry.url'],
  }),
  'schema-context': schemaContext('The context of the registry to use in place of its default one, such as `.dev`.'),
  'basic-auth.credentials-source': option.choice(
    ['URL', 'USER_INFO'],
    'Not needed: a login is used where it is given.',
    {
      aliases: ['properties.basic.auth.credentials.source'],
    },
  ),
  'basic-auth.user-info': option.text('`USER:PASSWORD`. It may also stand in the URL.', {
    secret: true,
    aliases: ['properties.basic.auth.user.info'],
  }),
  'bearer-auth.credentials-source': option.choice(['STATIC_TOKEN'], 'Not needed.'),
  'bearer-auth.token': option.text('A bearer token.', { secret: true }),
  'ssl.truststore.location': option.text("A PEM, PKCS12 or JKS file of certificates to trust in place of Node's."),
  'ssl.truststore.password': option.text('Opens a PKCS12 trust store.', { secret: true }),
  'ssl.keystore.location': option.text("A file with the client's key and certificate."),
  'ssl.keystore.password': option.text('Opens the key store.', { secret: true }),
}

/** Opens no file. */
export function readRegistryConfig(options: OptionReader, warn: (message: string) => void): RegistryConfig {
  const values = options.read(REGISTRY_OPTIONS)
  options.ignore(['properties', 'properties.'], warn)
  const { url, 'basic-auth.user-info': userInfo, 'bearer-auth.token': token } = values
  if (!url) throw options.missing('url')
  if (token !== undefined && !/^[!-~]+$/.test(token)) throw options.invalid('bearer-auth.token', 'it is no token')
  const store = (kind: 'truststore' | 'keystore'): KeyStore | undefined => {
    const location = values[`ssl.${kind}.location`]
    const password = values[`ssl.${kind}.password`]
    if (location === undefined) return undefined
    return {
      option: options.fullName(`ssl.${kind}.location`),
      path: options.path(location),
      password,
      keyPassword: password,
    }
  }
  const login = userInfo ? basicLogin(userInfo) : url.authorization
  return {
    ...inContext(url, values['schema-context']),
    authorization: token ? `Bearer ${token}` : login,
    tls: { trusted: store('truststore'), identity: store('keystore'), verifyHost: true },
  }
}
