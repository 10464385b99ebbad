// Running SQL through the gateway, one statement at a time.
import { MillraceError } from '../../../shared/base/errors.js'
import type { PageBody } from '../../http/gateway/result-page.js'
import { parseScript } from '../../sql/parse-script.js'
import { server } from '../server.js'
import type { Change, Fields, ResultColumn } from './result.js'

export interface Page extends PageBody {
  readonly results?: { readonly columns: readonly ResultColumn[]; readonly data: readonly Change[] }
}

type Settings = Readonly<Record<string, string>>

export const pagePath = (operation: string, token: number): string =>
  `${operation}/result/${token}?rowFormat=PLAIN_TEXT`

/** `execute` also hears how many statements come after its own. The span of an error becomes a range of the script. */
export async function forEachStatement(
  script: string,
  execute: (sql: string, following: number) => Promise<void>,
): Promise<void> {
  const statements = parseScript(script)
  for (const [i, { span }] of statements.entries()) {
    try {
      await execute(script.slice(span.start, span.end), statements.length - 1 - i)
    } catch (error) {
      if (!(error instanceof MillraceError) || !error.span) throw error
      throw error.placedAt({ start: span.start + error.span.start, end: span.start + error.span.end })
    }
  }
}

/**
 * Runs a script without queries in a session of its own, and gives its notices and the rows of each statement. No SET in
 * the script can undo the settings that are `forced`.
 */
export async function runApart(
  script: string,
  properties: Settings = {},
  forced: Settings = {},
): Promise<{ notices: string[]; results: (readonly Fields[])[] }> {
  const query = parseScript(script).find(({ kind }) => kind === 'query')
  if (query)
    throw new MillraceError('usage', 'A SELECT cannot run here.', { span: query.span, hint: 'Use the workspace.' })
  const { sessionHandle } = await server.call<{ sessionHandle: string }>('POST', 'v3/sessions', { properties })
  const session = `v3/sessions/${sessionHandle}`
  const notices: string[] = []
  const results: (readonly Fields[])[] = []
  try {
    await forEachStatement(script, async (statement) => {
      const { operationHandle } = await server.call<{ operationHandle: string }>('POST', `${session}/statements`, {
        statement,
        executionConfig: forced,
      })
      let page: Page
      do {
        page = await server.call<Page>('GET', pagePath(`${session}/operations/${operationHandle}`, 0))
        notices.push(...page.millrace.notices)
      } while (!page.results)
      results.push(page.results.data.map(({ fields }) => fields))
    })
  } finally {
    server.call('DELETE', session).catch(() => {})
  }
  return { notices, results }
}
