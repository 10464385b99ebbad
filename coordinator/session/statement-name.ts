import { MillraceError } from '../../shared/base/errors.js'
import { fillsMaterialized } from '../../shared/managed/storage.js'
import type { Plan } from '../../shared/plan/plan.js'
import type { Catalog } from '../catalog/catalog.js'
import { quoteText } from '../catalog/create-sql.js'
import { mainSinksOf } from '../changes/plan-parts.js'
import { type NamedStatement, type Statements, statusOf } from '../jobs/statements.js'
import type { Settings } from './settings.js'
import { isObsolete, sameWork } from './table-uses.js'

const MAX_NAME_BYTES = 80

/**
 * Names the statements of one session. A script that runs again gives the same names, and so finds its statements. A name that
 * the user did not choose replaces another statement only where that is likely to be meant: docs/changing.md has the rule.
 */
export class StatementNamer {
  /** The file of the statement at hand. */
  script?: string
  readonly #host: () => { readonly statements: Statements; readonly catalog: Catalog }
  readonly #interactive: boolean
  readonly #used = new Set<string>()

  constructor(host: () => { readonly statements: Statements; readonly catalog: Catalog }, interactive: boolean) {
    this.#host = host
    this.#interactive = interactive
  }

  get #statements(): Statements {
    return this.#host().statements
  }

  get #catalog(): Catalog {
    return this.#host().catalog
  }

  next(plan: Plan, { values }: Settings, mayTakeOver = true): string {
    const chosen = values['client.statement-name'] ?? values['pipeline.name']
    if (chosen !== undefined && (chosen.trim() === '' || Buffer.byteLength(chosen) > MAX_NAME_BYTES)) {
      throw new MillraceError('invalid-option', `A statement's name must have 1 to ${MAX_NAME_BYTES} bytes.`)
    }
    if (values['client.statement-name'] !== undefined) return this.take(this.#checked(chosen!, mayTakeOver))
    const sinks = plan.nodes.flatMap((node) => (node.kind === 'sink' ? node.write.table.name : []))
    const base =
      chosen ??
      Buffer.from(sinks[0])
        .subarray(0, MAX_NAME_BYTES - 10)
        .toString()
    for (let count = 1; ; count++) {
      const name = count === 1 ? base : `${base}-${count}`
      const old = this.#statements.find(name)
      if (old && isObsolete(old.record.plan, this.#catalog)) return this.take(name)
      if (this.#used.has(name) && mayTakeOver) continue
      if (old && (!mayTakeOver || fillsMaterialized(old.record.plan))) continue
      if (!old || chosen !== undefined) return this.take(name)
      if (this.#isMeant(old, plan)) return this.take(name)
    }
  }

  #isMeant(old: NamedStatement, plan: Plan): boolean {
    const { record } = old
    const isSame = [record, record.rebuild?.next].some((each) => each && sameWork(each.plan, plan))
    if (statusOf(old) === 'completed') return isSame && !this.#interactive
    if (isSame || this.#interactive) return isSame
    // Two queries that only add rows to one table are two rules, if they come from two scripts.
    const isFromElsewhere = record.script !== undefined && this.script !== undefined && record.script !== this.script
    return !(isFromElsewhere && this.#statements.isRunning(old) && onlyAppends(record.plan) && onlyAppends(plan))
  }

  /** As `next`, but never the name of a statement that is of any use. */
  unused(plan: Plan, settings: Settings): string {
    return this.next(plan, settings, false)
  }

  #checked(name: string, mayTakeOver: boolean): string {
    const old = this.#statements.find(name)?.record.plan
    if (!old || isObsolete(old, this.#catalog) || (mayTakeOver && !fillsMaterialized(old))) return name
    throw new MillraceError('already-exists', `There already is a statement named '${name}'.`, {
      hint: "A materialized table has a statement of its own. SET 'client.statement-name' to another name.",
    })
  }

  take(name: string): string {
    this.#used.add(name)
    return name
  }
}

/** What the user must be told of a statement's name: whom it replaces without having been named, or whom it writes beside. */
export function describeNaming(name: string, plan: Plan, { values }: Settings, statements: Statements): string[] {
  const naming = (other: string): string => `SET 'client.statement-name' = ${quoteText(other)}`
  const old = statements.find(name)?.record
  if (old && old.status !== 'completed') {
    const isNamed =
      (values['client.statement-name'] ?? values['pipeline.name']) !== undefined || fillsMaterialized(plan)
    if (isNamed || [old, old.rebuild?.next].some((each) => each && sameWork(each.plan, plan))) return []
    return [
      `This INSERT has no name, and takes the place of the statement ${name}. To run both, give it a name with 'client.statement-name'.`,
    ]
  }
  const sinks = mainSinksOf(plan).filter(({ write }) => !/^(blackhole|print)$/i.test(write.table.options.connector))
  return statements.list().flatMap(({ record }) => {
    const isWriter = record.status === 'running' || record.status === 'stopped'
    const shared = sinks.find(({ id }) => isWriter && record.plan.nodes.some((node) => node.id === id))
    if (!shared) return []
    return `The statement ${record.name} also writes to ${shared.write.table.name}, and ${name} runs beside it. To replace it instead, delete ${name} and ${naming(record.name)}.`
  })
}

function onlyAppends({ nodes }: Plan): boolean {
  return nodes.every((node) => node.kind !== 'sink' || node.changelog === 'append')
}
