import type { ModuleSource } from '../catalog/compile-function.js'
import type { Statements } from '../jobs/statements.js'
import type { PlanContext } from '../planner/bind/context.js'
import type { SessionNames } from './names.js'

/** What one statement of a session runs against. */
export interface StatementContext extends PlanContext, ModuleSource {
  readonly names: SessionNames
  readonly statements: Statements
}
