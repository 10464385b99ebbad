// An OAuth issuer, whose signed tokens a real broker checks.
import { generateKeyPairSync, sign } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { inspect } from 'node:util'
import { freePorts } from '../../lab/servers.js'
import {
  idsIn,
  inserts,
  openSink,
  openSource,
  range,
  tableOf,
  UNBOUNDED,
  writeEpoch,
} from '../../worker/connectors/kafka/harness.js'

const MODULE = 'org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required'
const SECRET = 'planted secret'
const LIFETIME_SECONDS = 3

/** A token's audience is the scope that was asked for, and the broker wants `kafka`. */
export async function startIssuer(t) {
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })
  const issuer = { tokens: [], failures: 0 }
  const server = createServer(async (request, response) => {
    const answer = (status, body) => response.writeHead(status).end(JSON.stringify(body))
    if (request.url === '/keys') return answer(200, { keys: [{ ...publicKey.export({ format: 'jwk' }), kid: 'k' }] })
    const form = new URLSearchParams(await text(request))
    if (issuer.failures > 0) return (issuer.failures--, answer(503, {}))
    const isKnown = request.headers.authorization === `Basic ${btoa(`ann:${SECRET}`)}`
    if (!isKnown || form.get('grant_type') !== 'client_credentials')
      return answer(401, { error: 'invalid_client', error_description: atob(request.headers.authorization.slice(6)) })
    const iat = Math.floor(Date.now() / 1000)
    const claims = { sub: 'ann', aud: form.get('scope'), iss: 'lab', iat, exp: iat + LIFETIME_SECONDS + 1 }
    const parts = [{ alg: 'RS256', kid: 'k' }, claims].map((part) =>
      Buffer.from(JSON.stringify(part)).toString('base64url'),
    )
    const signature = sign('sha256', Buffer.from(parts.join('.')), privateKey).toString('base64url')
    issuer.tokens.push(claims)
    answer(200, { access_token: [...parts, signature].join('.'), expires_in: LIFETIME_SECONDS + 1 })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close())
  const url = `http://127.0.0.1:${server.address().port}`
  const listener = 'listener.name.sasl_plaintext'
  const brokerProperties = {
    [`${listener}.oauthbearer.sasl.jaas.config`]: `${MODULE};`,
    [`${listener}.oauthbearer.sasl.server.callback.handler.class`]:
      'org.apache.kafka.common.security.oauthbearer.OAuthBearerValidatorCallbackHandler',
    // With any limit, a session also ends with its token.
    [`${listener}.oauthbearer.connections.max.reauth.ms`]: 3_600_000,
    'sasl.oauthbearer.jwks.endpoint.url': `${url}/keys`,
    'sasl.oauthbearer.expected.audience': 'kafka',
    'sasl.oauthbearer.expected.issuer': 'lab',
    'sasl.oauthbearer.clock.skew.seconds': 0,
  }
  return Object.assign(issuer, { url, brokerProperties })
}

export async function oauthLogins(t, kafka, issuer) {
  await kafka.createTopic('tokens')
  const table = (settings, more) =>
    tableOf(kafka.serversOf('SASL_PLAINTEXT'), 'tokens', {
      ...UNBOUNDED,
      'properties.security.protocol': 'SASL_PLAINTEXT',
      'properties.sasl.mechanism': 'OAUTHBEARER',
      'properties.sasl.oauthbearer.token.endpoint.url': `${issuer.url}/token`,
      'properties.sasl.jaas.config': `${MODULE} ${settings};`,
      ...more,
    })
  const right = `clientId="ann" clientSecret="${SECRET}" scope="kafka" extension_logicalCluster="lkc-1"`

  await t.test('and goes on when tokens expire and the issuer fails', async (t) => {
    const tokens = table(right, { 'sink.delivery-guarantee': 'exactly-once' })
    const [source, sink] = [await openSource(t, tokens), await openSink(t, tokens)]
    t.equal(issuer.tokens.length, 1, 'all connections share a token')
    issuer.failures = 2
    let written = 0
    for (const [{ exp }] = issuer.tokens; Date.now() < exp * 1000 + 1000; await sleep(100)) {
      await writeEpoch(sink, written + 1, inserts([written]))
      await source.untilRows(++written)
    }
    t.same(source.ids(), range(0, written))
    t.same(idsIn(await kafka.consume('tokens')), range(0, written))
    t.equal(issuer.failures, 0)
    t.ok(issuer.tokens.length >= 2 && issuer.tokens.length < 10, `with ${issuer.tokens.length} tokens`)
  })

  await t.test('and says who has refused, without showing the secret', async (t) => {
    const nobody = `http://127.0.0.1:${await freePorts(1)}`
    const unreachable = {
      'properties.sasl.oauthbearer.token.endpoint.url': nobody,
      'properties.delivery.timeout.ms': '100',
    }
    const cases = [
      [table(right.replace(SECRET, 'planted')), 'forbidden', /'ann' got no token .* \(HTTP 401, invalid_client\)/],
      [table(right.replace('"kafka"', '"other"')), 'forbidden', /broker at .* refused the OAUTHBEARER login of 'ann'/],
      [table(right, unreachable), 'unreachable', /Cannot reach the token issuer at http/],
      [table('clientId="ann"'), 'invalid-option', /client.secret' is required/],
    ]
    for (const [wrong, code, message] of cases) {
      const error = await openSource(t, wrong).catch((error) => error)
      t.match(error, { code, message })
      t.notMatch(inspect(error, { depth: 9 }), /planted/)
    }
  })
}
