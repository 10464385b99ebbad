// The `properties.sasl.*` that say how to log in, under the names that Kafka's Java client gives them.
import { option, type OptionReader, optionType, type OptionValues } from '../../contract/options.js'
import { httpUrl } from '../../http/url-option.js'
import { allowedUrl } from '../../security/hosts.js'
import type { KeyStore } from '../config.js'

export interface PasswordLogin {
  readonly kind: 'password'
  readonly mechanism: string
  readonly username: string
  readonly password: string
}

/** OAuth's grant of client credentials. */
export interface OAuthLogin {
  readonly kind: 'oauth'
  readonly mechanism: 'OAUTHBEARER'
  readonly endpoint: string
  readonly clientId: string
  readonly clientSecret: string
  /** Whether the id and the secret are escaped in the request, as OAuth says and not every issuer expects. */
  readonly escapes: boolean
  readonly scope?: string
  readonly trusted?: KeyStore
  /** They go to the broker beside the token. */
  readonly extensions: readonly (readonly [name: string, value: string])[]
}

/** Amazon MSK takes the same signature in two forms. */
export interface IamLogin {
  readonly kind: 'iam'
  readonly mechanism: 'AWS_MSK_IAM' | 'OAUTHBEARER'
  readonly profile?: string
}

export type Login = PasswordLogin | OAuthLogin | IamLogin

type Jaas = ReadonlyMap<string, string>

const JAAS = 'properties.sasl.jaas.config'
const ENDPOINT = 'properties.sasl.oauthbearer.token.endpoint.url'
const CLIENT_ID = 'properties.sasl.oauthbearer.client.credentials.client.id'
const CLIENT_SECRET = 'properties.sasl.oauthbearer.client.credentials.client.secret'
const EXTENSION = 'extension_'

/** The login module's name is not looked at, since Flink's users write it with and without a shading prefix. */
function parseJaas(text: string): Jaas {
  const settings = new Map<string, string>()
  const setting = /([\w.]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^\s;"']+))/gs
  for (const [, name, double, single, bare] of text.matchAll(setting))
    settings.set(name, bare ?? (double ?? single).replace(/\\(.)/gs, '$1'))
  return settings
}

export const LOGIN_OPTIONS = {
  'properties.sasl.mechanism': option.choice(
    ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512', 'OAUTHBEARER', 'AWS_MSK_IAM'],
    'How to log in.',
  ),
  [JAAS]: optionType('text', parseJaas)('A login with `username` and `password`, or the settings of another kind.', {
    secret: true,
    escape: (text: string) => text.replace(/[\\"']/g, '\\$&'),
  }),
  [ENDPOINT]: httpUrl('Where `OAUTHBEARER` gets its tokens.'),
  [CLIENT_ID]: option.text('In place of `clientId` in the login.'),
  [CLIENT_SECRET]: option.text('In place of `clientSecret`.', { secret: true }),
  'properties.sasl.oauthbearer.scope': option.text('In place of `scope`.'),
  'properties.sasl.oauthbearer.header.urlencode': option.boolean('Escapes that id and secret for the issuer.', {
    default: 'false',
  }),
  'properties.sasl.login.callback.handler.class': option.text(
    "Amazon's `IAMOAuthBearerLoginCallbackHandler` makes `OAUTHBEARER` use IAM. Any other is not needed.",
  ),
  'properties.sasl.client.callback.handler.class': option.text('Not needed.'),
}

type Values = OptionValues<typeof LOGIN_OPTIONS>

/** Opens no file. */
export function readLogin(options: OptionReader, keyStoreAt: (path: string) => string): Login {
  const values = options.read(LOGIN_OPTIONS)
  const { 'properties.sasl.mechanism': mechanism, [JAAS]: jaas } = values
  if (!mechanism) throw options.missing('properties.sasl.mechanism')
  const handler = values['properties.sasl.login.callback.handler.class'] ?? ''
  if (mechanism === 'AWS_MSK_IAM' || (mechanism === 'OAUTHBEARER' && handler.includes('IAMOAuthBearer')))
    return iamLogin(options, mechanism, jaas ?? new Map())
  if (mechanism === 'OAUTHBEARER') return oauthLogin(options, values, jaas ?? new Map(), keyStoreAt)
  if (!jaas) throw options.missing(JAAS)
  const username = jaas.get('username')
  const password = jaas.get('password')
  if (username !== undefined && password !== undefined) return { kind: 'password', mechanism, username, password }
  throw options.invalid(JAAS, 'expected a login such as: ScramLoginModule required username="NAME" password="SECRET";')
}

function iamLogin(options: OptionReader, mechanism: IamLogin['mechanism'], jaas: Jaas): IamLogin {
  if (jaas.has('awsRoleArn')) {
    const hint = "Put it into a profile of AWS's config file as role_arn, and name that with awsProfileName."
    throw options.invalid(JAAS, 'awsRoleArn is not supported', hint)
  }
  return { kind: 'iam', mechanism, profile: jaas.get('awsProfileName') }
}

function oauthLogin(
  options: OptionReader,
  values: Values,
  jaas: Jaas,
  keyStoreAt: (path: string) => string,
): OAuthLogin {
  const { [ENDPOINT]: endpoint, [CLIENT_ID]: clientId = jaas.get('clientId') } = values
  const clientSecret = values[CLIENT_SECRET] ?? jaas.get('clientSecret')
  if (!endpoint) throw options.missing(ENDPOINT, "For Amazon MSK, use the mechanism 'AWS_MSK_IAM'.")
  if (clientId === undefined) throw options.missing(CLIENT_ID, `Give it, or clientId="ID" in '${JAAS}'.`)
  if (clientSecret === undefined)
    throw options.missing(CLIENT_SECRET, `Give it, or clientSecret="SECRET" in '${JAAS}'.`)
  const extensions = [...jaas]
    .filter(([name]) => name.startsWith(EXTENSION))
    .map(([name, value]) => [name.slice(EXTENSION.length), value] as const)
  if (!extensions.every(([name, value]) => /^(?!auth$)[a-z]+$/i.test(name) && /^[ -~]+$/.test(value)))
    throw options.invalid(JAAS, "an extension's name must be letters, and its value a line of ASCII text")
  const trustStore = jaas.get('ssl.truststore.location')
  const password = jaas.get('ssl.truststore.password')
  return {
    kind: 'oauth',
    mechanism: 'OAUTHBEARER',
    endpoint: allowedUrl(endpoint).href,
    clientId,
    clientSecret,
    escapes: values['properties.sasl.oauthbearer.header.urlencode'],
    scope: values['properties.sasl.oauthbearer.scope'] ?? jaas.get('scope'),
    trusted: trustStore === undefined ? undefined : { option: JAAS, path: keyStoreAt(trustStore), password },
    extensions,
  }
}
