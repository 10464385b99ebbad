// An embedded cluster behind its HTTP API, and a client that holds every answer against the OpenAPI file.
import { Ajv2020 } from 'ajv/dist/2020.js'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { request } from 'node:http'
import { text } from 'node:stream/consumers'
import { parse } from 'yaml'
import { serveApi } from '#dist/cli/api-server.js'
import { EmbeddedCluster } from '#dist/library/embedded/embedded-cluster.js'

export const OPENAPI = parse(readFileSync(new URL('../../docs/openapi.yaml', import.meta.url), 'utf8'))
/** Each documented route that has been called, as `METHOD path`. */
export const called = new Set()

const ajv = new Ajv2020({ strict: false, allErrors: true })
ajv.addSchema(closed(OPENAPI), 'api')

/** The file leaves room for later members. Here, one that it does not describe is a fault. */
function closed(node, name) {
  if (typeof node !== 'object' || node === null || Array.isArray(node)) return node
  const copy = Object.fromEntries(Object.entries(node).map(([key, value]) => [key, closed(value, key)]))
  const extended = name === 'JobSummary'
  const describes = (node.type === 'object' && node.properties) || node.$ref?.endsWith('/JobSummary')
  return describes && !extended ? { ...copy, unevaluatedProperties: false } : copy
}

function check(method, url, status, body) {
  const path = url.replace(/^\/v\d/, '').split('?')[0]
  const template = Object.keys(OPENAPI.paths).find((each) =>
    RegExp(`^${each.replace(/\{\w+\}/g, '[^/]+')}$`).test(path),
  )
  const operation = OPENAPI.paths[template]?.[method.toLowerCase()]
  if (operation) called.add(`${method} ${template}`)
  if (typeof body === 'string') return
  const { $ref } =
    status === 200
      ? operation.responses[200].content['application/json'].schema
      : { $ref: '#/components/schemas/Error' }
  const validate = ajv.getSchema(`api${$ref}`)
  const valid = validate(body)
  if (!valid) throw new Error(`${method} ${url} is not as the OpenAPI file says: ${JSON.stringify(validate.errors)}`)
}

export async function startApi(t, { limits, ...options } = {}) {
  const cluster = await EmbeddedCluster.start({ ...options, warn() {} })
  const server = await serveApi(cluster, { host: '127.0.0.1', port: 0, limits })
  t.teardown(() => server.close(() => cluster.close()))

  /** A body that is text goes as it is. */
  const call = async (method, path, body, headers = {}) => {
    const payload = typeof body === 'string' ? body : (JSON.stringify(body) ?? '')
    headers = { 'content-length': Buffer.byteLength(payload), ...headers }
    const sent = request({ host: '127.0.0.1', port: server.port, method, path, headers }).end(payload)
    const [response] = await once(sent, 'response')
    const raw = await text(response)
    const content = response.headers['content-type'].includes('json') ? JSON.parse(raw) : raw
    check(method, path, response.statusCode, content)
    return { status: response.statusCode, body: content, raw }
  }
  const get = async (path) => (await call('GET', path)).body

  const open = async (properties, version = '/v3') => {
    const path = `${version}/sessions/${(await call('POST', `${version}/sessions`, { properties })).body.sessionHandle}`
    const submit = async (statement, more) =>
      `${path}/operations/${(await call('POST', `${path}/statements`, { statement, ...more })).body.operationHandle}`
    /** Follows the pages to the last, or to an error. */
    const run = async (statement, more, query = '') => {
      const pages = []
      for (
        let next = `${await submit(statement, more)}/result/0${query}`;
        next;
        next = pages.at(-1).body.nextResultUri
      ) {
        pages.push(await call('GET', next))
      }
      const data = pages.flatMap(({ body }) => body.results?.data ?? [])
      const raw = pages.map((page) => page.raw).join('')
      return { ...pages.at(-1), raw, data, rows: data.map(({ fields }) => fields) }
    }
    return { path, submit, run }
  }
  return { cluster, routes: server.api.routes, url: `http://127.0.0.1:${server.port}`, call, get, open }
}

export const sequence = (name, end, rate = 1_000_000) => `CREATE TABLE ${name} (n BIGINT) WITH ('connector' = 'datagen',
  'rows-per-second' = '${rate}', 'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '${end}')`
