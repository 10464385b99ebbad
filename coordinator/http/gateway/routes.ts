// Flink's SQL Gateway protocol. What we add to a request or a reply is under the member `millrace`.
import { resolve } from 'node:path'
import { MillraceError } from '../../../shared/base/errors.js'
import { VERSION } from '../../../shared/base/package.js'
import type { SharedResults } from '../../live/shared-results.js'
import { parseScript } from '../../sql/parse-script.js'
import type { Statement } from '../../sql/statement.js'
import type { Body } from '../body.js'
import { complete } from '../completion.js'
import { type Call, type Route, VERSIONS } from '../router.js'
import type { Operation } from './operation.js'
import { readParameter } from './parameters.js'
import { type JsonWriters, rowFormatOf, writePage } from './result-page.js'
import type { GatewaySession, Request } from './session.js'
import type { Sessions } from './sessions.js'
import { watchStream } from './watch.js'

const SESSION = '/sessions/{session}'
const OPERATION = `${SESSION}/operations/{operation}`

export function gatewayRoutes(sessions: Sessions, writers: JsonWriters, results: SharedResults): Route[] {
  const route = (since: number, method: Route['method'], path: string, handle: Route['handle']): Route => ({
    since,
    method,
    path,
    handle,
  })
  const sessionOf = ({ path }: Call): GatewaySession => sessions.get(path.session)
  const operationOf = (call: Call): Operation => sessionOf(call).operation(call.path.operation)
  const candidates: Route['handle'] = async (call) => {
    const sql = call.body.requiredText('statement')
    return { candidates: await complete(sessionOf(call).session, sql, call.body.count('position') ?? sql.length) }
  }
  return [
    route(1, 'GET', '/info', () => ({ productName: 'Millrace', version: VERSION })),
    route(1, 'GET', '/api_versions', () => ({ versions: VERSIONS.map((version) => `V${version}`) })),
    route(1, 'POST', '/sessions', ({ body }) => {
      const own = body.object('millrace')
      const { handle, saver, session } = sessions.open(body.texts('properties'), !own.flag('script'))
      const lost = saver.restore(own.object('restore'))
      const lists = Object.entries({ lost, variables: Object.keys(session.variables) }).filter(
        ([, list]) => list.length > 0,
      )
      return { sessionHandle: handle, millrace: lists.length > 0 ? Object.fromEntries(lists) : undefined }
    }),
    route(1, 'GET', SESSION, (call) => ({ properties: sessionOf(call).session.settings.given })),
    route(1, 'DELETE', SESSION, async (call) => {
      await sessions.close(sessionOf(call))
      return { status: 'CLOSED' }
    }),
    route(1, 'POST', `${SESSION}/heartbeat`, (call) => {
      // Looking a session up is what keeps it alive.
      sessionOf(call)
    }),
    route(2, 'POST', `${SESSION}/configure-session`, (call) => configure(sessions, call)),
    route(2, 'GET', `${SESSION}/complete-statement`, candidates),
    // A browser cannot send a body with GET.
    route(2, 'POST', `${SESSION}/complete-statement`, candidates),
    route(1, 'POST', `${SESSION}/statements`, ({ path, body }) => ({
      operationHandle: sessions.submit(path.session, requestOf(body)).handle,
    })),
    route(3, 'POST', `${SESSION}/watch`, async (call) => {
      const { sql, baseDirectory, variables, parameters } = requestOf(call.body)
      const notices: string[] = []
      // Only those of planning are sent. The query is shared, and may outlive this request.
      let notify = (message: string): void => void notices.push(message)
      const options = { baseDirectory, variables, parameters, notify: (message: string) => notify(message) }
      const watch = await sessionOf(call).session.watch(sql, options)
      notify = () => {}
      return watchStream(watch, notices, results)
    }),
    route(1, 'GET', `${OPERATION}/status`, (call) => ({ status: operationOf(call).status })),
    route(1, 'POST', `${OPERATION}/cancel`, async (call) => {
      const operation = operationOf(call)
      await operation.abandon('CANCELED', new MillraceError('not-found', 'The operation was cancelled.'))
      return { status: operation.status }
    }),
    route(1, 'DELETE', `${OPERATION}/close`, async (call) => {
      await sessionOf(call).closeOperation(operationOf(call))
      return { status: 'CLOSED' }
    }),
    route(1, 'GET', `${OPERATION}/result/{token}`, async (call) => {
      const { path, version } = call
      if (!/^\d+$/.test(path.token)) throw new MillraceError('usage', `A token is a number, not ${path.token}.`)
      const token = Number(path.token)
      const format = rowFormatOf(call.query.get('rowFormat'))
      const pages = `/v${version}/sessions/${path.session}/operations/${path.operation}/result`
      const uriAt = (ahead: number): string => `${pages}/${token + ahead}${version > 1 ? `?rowFormat=${format}` : ''}`
      return writePage(await operationOf(call).fetch(token), format, writers, uriAt)
    }),
    route(3, 'POST', `${SESSION}/materialized-tables/{identifier}/refresh`, () => {
      throw new MillraceError('unsupported', 'A materialized table cannot be refreshed by hand.', {
        hint: 'It is kept up continuously while it is not suspended.',
      })
    }),
  ]
}

function requestOf(body: Body): Request {
  if (body.count('executionTimeout')) {
    throw new MillraceError('unsupported', 'executionTimeout is not supported.', {
      hint: 'Cancel the operation instead.',
    })
  }
  const own = body.object('millrace')
  const bundle = own.object('bundle')
  const code = bundle.text('code')
  return {
    sql: body.requiredText('statement'),
    config: body.texts('executionConfig'),
    baseDirectory: resolve(own.text('baseDirectory') ?? '.'),
    script: own.text('script'),
    variables: own.texts('variables'),
    parameters: own.list('parameters').map(readParameter),
    bundle: code === undefined ? undefined : { code, sourceMap: bundle.text('sourceMap') },
    snapshot: own.flag('snapshot'),
    ordered: own.flag('ordered'),
    hold: own.flag('hold'),
    knownRevision: own.count('knownRevision'),
  }
}

async function configure(sessions: Sessions, { path, body }: Call): Promise<void> {
  const request = requestOf(body)
  const job = parseScript(request.sql).find(startsJob)
  if (job) {
    const hint = `Send it to ${SESSION}/statements.`
    throw new MillraceError('usage', 'A query or an INSERT does not configure a session.', { hint, span: job.span })
  }
  const session = sessions.get(path.session)
  const operation = sessions.submit(path.session, request)
  let page = await operation.fetch(0)
  while (page.type === 'NOT_READY') page = await operation.fetch(0)
  await session.closeOperation(operation)
  if (page.type === 'FAILED') throw page.error
}

function startsJob(statement: Statement): boolean {
  if (statement.kind === 'create-table') return statement.query !== undefined
  return statement.kind === 'query' || statement.kind === 'insert' || statement.kind === 'statement-set'
}
