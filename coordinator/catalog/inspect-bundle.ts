// CREATE FUNCTION must run a module to learn what it exports. That happens in a thread which is ended straight away, so that
// the module's top level can neither hang nor end the coordinator, and leaves no timer or connection behind in it.
import { Worker as Thread } from 'node:worker_threads'
import { type Failure, fromFailure, messageOf, MillraceError } from '../../shared/base/errors.js'
import { packageFile } from '../../shared/base/package.js'
import type { Bundle } from '../../shared/plan/plan.js'
import { LOAD_TIMEOUT_MS, slowToLoad } from '../../shared/user-functions/load.js'

const ENTRY = packageFile('dist/coordinator/catalog/inspect-thread.js')

/** An export, before anything about it is checked. */
export interface DefinitionOutline {
  readonly kind?: unknown
  readonly parameters?: unknown
  readonly returns?: unknown
  readonly stateVersion?: unknown
  readonly options?: unknown
  readonly changelog?: unknown
  readonly bounded?: unknown
  /** The names of those of its members that are functions. */
  readonly methods: readonly string[]
}

export type Outlines = Readonly<Record<string, DefinitionOutline | undefined>>
export type Inspection = { readonly outlines: Outlines } | { readonly failure: Failure }

export async function inspectBundle(name: string, bundle: Bundle): Promise<Outlines> {
  const thread = new Thread(ENTRY, { workerData: { name, bundle }, execArgv: [] })
  let timer: NodeJS.Timeout | undefined
  try {
    return await new Promise((resolve, reject) => {
      const refuse = (what: string): void => reject(new MillraceError('user-function', `The module of ${name} ${what}`))
      timer = setTimeout(() => reject(slowToLoad(name)), LOAD_TIMEOUT_MS)
      thread.once('message', (result: Inspection) =>
        'failure' in result ? reject(fromFailure(result.failure)) : resolve(result.outlines),
      )
      thread.on('error', (error) => refuse(`threw while it was loaded: ${messageOf(error)}`))
      thread.once('exit', () => refuse('called process.exit while it was loaded, or awaited what can never come.'))
    })
  } finally {
    clearTimeout(timer)
    void thread.terminate()
  }
}
