// Amazon MSK's login. No broker here takes it, so Amazon's libraries judge the signature.
// Slow: it runs Python.
import { mock } from 'node:test'
import t from 'tap'
import { OptionReader } from '#dist/shared/contract/options.js'
import { readLogin } from '#dist/shared/kafka/logins/config.js'
import { loadTokenLogin } from '#dist/shared/kafka/logins/token-login.js'
import { needsPython, python } from '../../lab/python.js'
import { folderWith } from '../../support/folders.js'

const BROKER = 'b-1.demo.abc123.c2.kafka.eu-north-1.amazonaws.com'
const folder = folderWith(t, {
  credentials: '[other]\naws_access_key_id = OTHERKEY\naws_secret_access_key = made-up\n',
})
for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) delete process.env[name]
Object.assign(process.env, {
  AWS_ACCESS_KEY_ID: 'MADEUPKEY',
  AWS_SECRET_ACCESS_KEY: 'made/up+secret',
  AWS_SESSION_TOKEN: 'made+up/token==',
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_SHARED_CREDENTIALS_FILE: `${folder}/credentials`,
  AWS_CONFIG_FILE: `${folder}/none`,
})

function loginOf(properties) {
  const given = Object.entries(properties).map(([name, value]) => [`properties.sasl.${name}`, value])
  return loadTokenLogin(readLogin(new OptionReader(Object.fromEntries(given), 'table t')))
}

t.test("both forms agree with Amazon's", needsPython, async (t) => {
  const handler = 'software.amazon.msk.auth.iam.IAMOAuthBearerLoginCallbackHandler'
  const bearer = await loginOf({ mechanism: 'OAUTHBEARER', 'login.callback.handler.class': handler })
  const native = await loginOf({ mechanism: 'AWS_MSK_IAM' })
  const signedAt = async (time) => {
    mock.timers.enable({ apis: ['Date'], now: new Date(time) })
    const messages = [await bearer.message(BROKER), JSON.parse(await native.message(BROKER))]
    mock.timers.reset()
    return messages
  }
  await signedAt('2025-01-01T00:00:00Z')
  const [message, payload] = await signedAt('2025-03-04T05:06:07Z')
  const amazon = JSON.parse(
    await python(new URL('iam-peer.py', import.meta.url), ['20250304T050607Z', 'eu-north-1', BROKER]),
  )

  const [start, auth, ...end] = message.split('\x01')
  t.same([start, auth.slice(0, 12), end], ['n,,', 'auth=Bearer ', ['', '']])
  const signedPart = (url) => ({
    ...Object.fromEntries(url.searchParams),
    'User-Agent': '',
    at: url.origin + url.pathname,
  })
  t.same(signedPart(new URL(Buffer.from(auth.slice(12), 'base64url').toString())), signedPart(new URL(amazon.url)))
  const fields = Object.fromEntries(Object.entries(amazon.broker).map(([name, value]) => [name.toLowerCase(), value]))
  t.same(payload, { ...fields, version: '2020_10_22', host: BROKER, 'user-agent': 'millrace' })
})

t.test('a profile and a region can be named, and what is missing is', async (t) => {
  const withSettings = (settings) =>
    loginOf({ mechanism: 'AWS_MSK_IAM', 'jaas.config': `IAMLoginModule required ${settings};` })
  const other = await withSettings('awsProfileName="other"')
  await t.rejects(other.message('localhost'), { code: 'invalid-option', hint: /AWS_REGION/ })
  process.env.AWS_REGION = 'us-west-2'
  t.match(
    JSON.parse(await other.message('localhost'))['x-amz-credential'],
    /^OTHERKEY\/\d{8}\/us-west-2\/kafka-cluster\//,
  )
  const absent = await withSettings('awsProfileName="absent"')
  await t.rejects(absent.message(BROKER), { code: 'forbidden', message: /no AWS credentials/ })
  t.throws(() => withSettings('awsRoleArn="arn:aws:iam::1:role/a"'), { hint: /role_arn/ })
})
