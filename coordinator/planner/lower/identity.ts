// Names a plan's nodes. A node's id is also the name of its state in checkpoints, so every value that is hashed here is
// part of a stored format: after a change to it, statements would no longer find their state.
import { createHash } from 'node:crypto'
import { type Expression, fingerprint } from '../../../shared/plan/expression.js'
import type { Operation } from '../../../shared/plan/operations.js'
import type { ChangelogMode, Edge, PlanNode } from '../../../shared/plan/plan.js'
import type { Input, KnownFacts, Meaning } from './built.js'

export function nodeId(operation: Operation, inputs: readonly Input[], facts: KnownFacts): string {
  if (facts.identity !== undefined) return idFor(operation.kind, facts.identity)
  if (facts.state) return idFor(operation.kind, stateIdentity(operation, inputs))
  return idFor(operation.kind, statelessIdentity(operation, inputs, facts))
}

export function idFor(kind: Operation['kind'], identity: unknown): string {
  return `${kind}-${digest(identity)}`
}

export function edgeOf({ from, partitionBy, aside }: Input): Edge {
  return { from: from.node.id, partitionBy, aside }
}

/** The meaning of the node with this id, unless its lowering rule gave it one. */
export function nodeMeaning(id: string, operation: Operation, inputs: readonly Input[], facts: KnownFacts): Meaning {
  if (facts.meaning) return facts.meaning
  const namesState = facts.state || facts.identity
  const rows = namesState ? id : digest([withoutNullability(operation), inputs.map(({ from }) => from.meaning)])
  return meaningByPosition(rows, facts.columns)
}

/** For rows whose columns are known only by their positions. */
export function meaningByPosition(rows: string, columns: readonly unknown[]): Meaning {
  return { rows, columns: columns.map((_, i) => `${rows}.${i}`) }
}

/** A node without state is the same as another if it does the same to the same inputs. */
function statelessIdentity(operation: Operation, inputs: readonly Input[], { columns }: KnownFacts): unknown {
  const resultNames = operation.kind === 'result' ? columns.map(({ name }) => name) : false
  return [operation, inputs.map(edgeOf), resultNames]
}

export function digest(data: unknown): string {
  return createHash('sha256').update(fingerprint(data)).digest('hex').slice(0, 16)
}

/** What a node with state depends on: the same for two plans exactly when one can go on from the other's state. */
export function stateIdentity(operation: Operation, inputs: readonly Input[]): unknown {
  // A temporal join keeps the same versions whether it is given a table's upserts or their retract changelog.
  const modeOf = ({ changelog }: PlanNode): ChangelogMode =>
    changelog === 'upsert' && operation.kind === 'temporal-join' ? 'retract' : changelog
  const layouts = inputs.map(({ from, partitionBy }) => [from.meaning, modeOf(from.node), partitionBy])
  return [
    withoutNullability(operation),
    layouts,
    withoutNullability(inputs.map(({ from }) => from.columns.map(({ type }) => type))),
  ]
}

/** An expression with its columns and fields named by meaning, not by position. */
export function meaningOf(expression: Expression, columns: readonly string[]): string {
  if (expression.kind === 'column') return columns[expression.index]
  if (expression.kind === 'literal') return digest(withoutNullability(expression))
  if (expression.kind === 'call') {
    return digest([
      expression.name,
      withoutNullability(expression.type),
      expression.args.map((arg) => meaningOf(arg, columns)),
    ])
  }
  const { row, index } = expression
  return digest([meaningOf(row, columns), row.type.kind === 'row' && row.type.fields[index].name])
}

function withoutNullability(data: unknown): unknown {
  return JSON.parse(fingerprint(data), (key, value: unknown) => (key === 'notNull' ? undefined : value))
}
