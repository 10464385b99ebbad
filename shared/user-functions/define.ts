// The helpers with which a module defines a SQL function. They only add types: a definition is a plain object.
import type { Argument, Checked, Returned, WithOptionalNulls } from './js-types.js'

// In a module's bundle, this file stands for the package.
export { MillraceError } from '../base/errors.js'
export { connector } from './define-connector.js'

type Arguments<P extends readonly string[]> = { -readonly [I in keyof P]: Argument<P[I]> }
/** A list or an object of SQL types, which compiles only if each can be parsed. */
type AllChecked<Types> = { readonly [K in keyof Types]: Checked<Types[K]> }
type Columns = Readonly<Record<string, string>>
type TableRow<C extends Columns> = WithOptionalNulls<{ [Name in keyof C]: Returned<C[Name]> }> | readonly unknown[]

interface Versioned {
  /**
   * Says that an edit of the code fits the state that running statements have built with it. They keep that state for as long
   * as this number stays the same. A function that had none counts as version 1.
   */
  readonly stateVersion?: number
}

export interface ScalarDefinition<P extends readonly string[], R extends string> extends Versioned {
  readonly parameters: AllChecked<P>
  readonly returns: Checked<R>
  evaluate(...args: Arguments<P>): Returned<R>
}

export interface AsyncDefinition<P extends readonly string[], R extends string> extends Versioned {
  readonly parameters: AllChecked<P>
  readonly returns: Checked<R>
  evaluate(...args: Arguments<P>): Promise<Returned<R>>
}

export interface TableDefinition<P extends readonly string[], C extends Columns> extends Versioned {
  readonly parameters: AllChecked<P>
  /** Each column's name and type. */
  readonly returns: AllChecked<C>
  evaluate(...args: Arguments<P>): Iterable<TableRow<C>> | null | undefined
}

/** The state is checkpointed, so it must be something that `structuredClone` can copy. */
export interface AggregateDefinition<P extends readonly string[], R extends string, State> extends Versioned {
  readonly parameters: AllChecked<P>
  readonly returns: Checked<R>
  initial(): State
  add(state: State, ...args: Arguments<P>): State
  /** Needed over a changelog, and in an OVER frame with a start. */
  retract?(state: State, ...args: Arguments<P>): State
  /** Needed in HOP, CUMULATE and SESSION windows. */
  merge?(earlier: State, later: State): State
  result(state: State): Returned<R>
}

type Of<Kind extends string, Definition> = Definition & { readonly kind: Kind }

export function scalarFunction<const P extends readonly string[], R extends string>(
  definition: ScalarDefinition<P, R>,
): Of<'scalar', ScalarDefinition<P, R>> {
  return { ...definition, kind: 'scalar' }
}

export function asyncFunction<const P extends readonly string[], R extends string>(
  definition: AsyncDefinition<P, R>,
): Of<'async', AsyncDefinition<P, R>> {
  return { ...definition, kind: 'async' }
}

export function tableFunction<const P extends readonly string[], const C extends Columns>(
  definition: TableDefinition<P, C>,
): Of<'table', TableDefinition<P, C>> {
  return { ...definition, kind: 'table' }
}

export function aggregateFunction<const P extends readonly string[], R extends string, State>(
  definition: AggregateDefinition<P, R, State>,
): Of<'aggregate', AggregateDefinition<P, R, State>> {
  return { ...definition, kind: 'aggregate' }
}
