import type { Coordinator } from '../../coordinator/coordinator.js'
import { Settings } from '../../coordinator/session/settings.js'
import { EmbeddedCluster } from '../../library/embedded/embedded-cluster.js'
import { EmbeddedConnection } from '../../library/embedded/embedded-connection.js'
import { ScriptError, statementsOf } from '../../library/script.js'
import { MillraceError } from '../../shared/base/errors.js'
import { formatError } from '../output/errors.js'
import { leavingUnset } from '../unset-variables.js'
import { differences, observe, type Observed } from './answers.js'
import { StandIns } from './stand-ins.js'
import type { Answer, SqlTest } from './test-file.js'

export interface TestOptions {
  readonly var?: Readonly<Record<string, string>>
  readonly parallelism?: number
  /** A table without inline rows may be read from its server. */
  readonly realServers?: boolean
}

export interface Verdict {
  /** Empty when the test passes. */
  readonly problems: readonly string[]
  /** Absent when there is none that could be written down. */
  readonly actual?: Answer
}

/** Runs a test on a cluster of its own, and so in a fresh catalog. */
export async function runTest(test: SqlTest, options: TestOptions): Promise<Verdict> {
  const standIns = new StandIns(test.inputs, options.realServers ?? false)
  const cluster = await EmbeddedCluster.start({
    parallelism: options.parallelism,
    findConnector: standIns.findConnector,
    connectors: standIns.connectors,
    warn() {},
  })
  try {
    return await runTestOn(cluster.coordinator, test, options, standIns)
  } finally {
    await cluster.close()
  }
}

export async function runTestOn(
  coordinator: Coordinator,
  test: SqlTest,
  options: TestOptions,
  standIns?: StandIns,
): Promise<Verdict> {
  const { expected, scripts } = test
  try {
    const actual = await execute(coordinator, test, options, standIns)
    return {
      actual,
      problems: expected
        ? differences(expected, actual)
        : ['The test has no answer yet. Run with --update to write it.'],
    }
  } catch (error) {
    // An error counts as an answer only if it is a user's, and comes from the test itself and not from the setup or from input that is missing.
    const isAnswer =
      error instanceof ScriptError &&
      error.cause instanceof MillraceError &&
      !standIns?.lacksRows &&
      error.script === scripts.at(-1)
    const problems = isAnswer && expected?.kind === 'error' ? [] : formatError(error).split('\n')
    return { problems, actual: isAnswer ? { kind: 'error' } : undefined }
  }
}

async function execute(
  coordinator: Coordinator,
  test: SqlTest,
  { var: given = {} }: TestOptions,
  standIns?: StandIns,
): Promise<Observed> {
  const session = coordinator.openSession()
  // A table without a connector has no end of its own, and a test must have one.
  session.settings = new Settings({ 'sql.tables.scan.bounded.mode': 'latest-offset' })
  const connection = new EmbeddedConnection(session)
  let observed: Observed | undefined
  for (const script of test.scripts) {
    const variables = leavingUnset(script, given)
    for (const span of statementsOf(script, variables)) {
      try {
        const options = { baseDirectory: script.baseDirectory, variables, notify() {} }
        const result = await connection.execute(script.text.slice(span.start, span.end), options)
        observed = result?.kind === 'rows' ? await observe(result) : undefined
        if (result?.kind === 'statement') await coordinator.statements.finished(result.name)
      } catch (error) {
        throw new ScriptError(error, script, span)
      }
    }
  }
  standIns?.checkRead()
  if (observed) return observed
  throw new MillraceError('usage', 'The last statement of a test must be a query.')
}
