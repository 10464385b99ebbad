import { MillraceError } from '../../shared/base/errors.js'
import { fillsMaterialized } from '../../shared/managed/storage.js'
import type { Plan } from '../../shared/plan/plan.js'
import type { Catalog } from '../catalog/catalog.js'
import { type Statements, statusOf } from '../jobs/statements.js'
import type { Settings } from './settings.js'
import { isObsolete, sameWork } from './table-uses.js'

const MAX_NAME_BYTES = 80

/**
 * Names the statements of one session. A script that runs again gives the same names, and so finds its statements. A
 * name that the user did not choose never replaces a finished statement, nor any from an interactive session, unless
 * the tables that it wrote have been dropped.
 */
export class StatementNamer {
  readonly #statements: Statements
  readonly #catalog: Catalog
  readonly #interactive: boolean
  readonly #used = new Set<string>()

  constructor(statements: Statements, catalog: Catalog, interactive: boolean) {
    this.#catalog = catalog
    this.#statements = statements
    this.#interactive = interactive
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
      const same = sameWork(old.record.plan, plan)
      const mayReplace = statusOf(old) === 'completed' ? same && !this.#interactive : same || !this.#interactive
      if (mayReplace) return this.take(name)
    }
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
