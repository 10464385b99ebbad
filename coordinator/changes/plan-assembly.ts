// Puts together the plans that run only while an edit takes over, from pieces of the old plan and the new one.
import type { NodeSnapshot } from '../../shared/contract/checkpoint.js'
import type { Snapshot } from '../../shared/contract/protocol.js'
import { castTo } from '../../shared/functions/cast.js'
import { conversion } from '../../shared/functions/conversion.js'
import { column, type Expression, literal } from '../../shared/plan/expression.js'
import type { Edge, NodeOf, Plan, PlanNode } from '../../shared/plan/plan.js'
import { nullable } from '../../shared/types/sql-type.js'
import { typeName } from '../../shared/types/type-name.js'
import {
  columnNamesOf,
  functionsCalledBy,
  inputsOf,
  keyOf,
  mainSinksOf,
  nodeIn,
  type Sink,
  withFunctionsRenamed,
} from './plan-parts.js'

/** The share of a node that starts empty on purpose, and has missed nothing. */
export const EMPTY: NodeSnapshot = { watermark: -Infinity, segments: [], splits: [], staged: [] }

/** The old plan's nodes and functions stand beside the new ones under such names. */
export const asOld = (name: string): string => `old-${name}`

export class PlanAssembly {
  /** What the added nodes start with, by their ids. */
  readonly shares: Record<string, NodeSnapshot> = {}
  readonly #nodes = new Map<string, PlanNode>()
  readonly #before: Plan
  readonly #after: Plan

  constructor(before: Plan, after: Plan) {
    this.#before = before
    this.#after = after
  }

  get plan(): Plan {
    const nodes = [...this.#nodes.values()]
    const called = new Set(nodes.flatMap(functionsCalledBy))
    const olds = this.#before.functions.map((each) => ({ ...each, name: asOld(each.name) }))
    const functions = [...this.#after.functions, ...olds.filter(({ name }) => called.has(name))]
    return { nodes, timeZone: this.#after.timeZone, functions }
  }

  /** A node with state starts empty, unless it is given a share afterwards. */
  add<T extends PlanNode>(node: T): T {
    if (!this.#nodes.has(node.id)) this.#nodes.set(node.id, node)
    if (node.state) this.shares[node.id] ??= EMPTY
    return node
  }

  /** Adds a node of the new plan, with all that it reads. `replace` may give another node to stand for one of those. */
  addNew(node: PlanNode, replace: (node: PlanNode) => PlanNode | undefined = () => undefined): PlanNode {
    const copy = (each: PlanNode): PlanNode => this.addNew(each, replace)
    return this.#nodes.get(node.id) ?? replace(node) ?? this.add(withInputs(node, this.#after, copy))
  }

  /** The same for the old plan. */
  addOld(node: PlanNode, replace: (node: PlanNode) => PlanNode | undefined = () => undefined): PlanNode {
    const copy = (each: PlanNode): PlanNode => this.addOld(each, replace)
    return this.#nodes.get(asOld(node.id)) ?? replace(node) ?? this.add(renamed(withInputs(node, this.#before, copy)))
  }

  /** Stands for a node, and has no rows. */
  nothing(like: PlanNode): PlanNode {
    return this.add({ ...factsOf(like), kind: 'present-result', id: `nothing-${like.id}` })
  }

  /** Stands for a node of the new plan, and emits the result that it had at the checkpoint. */
  presentNew(node: PlanNode, checkpoint: Snapshot): PlanNode {
    return this.#present(node, inputsOf(node, this.#after), checkpoint[node.id])
  }

  presentOld(node: PlanNode, checkpoint: Snapshot): PlanNode {
    return this.#present(renamed(node), inputsOf(node, this.#before), checkpoint[node.id])
  }

  /** Turns rows that replace one another by a sink's key into a retract changelog. */
  byKey(rows: PlanNode, sink: Sink): PlanNode {
    const inputs = [{ from: rows.id, partitionBy: keyOf(sink) }]
    const state = { boundedBy: null, ttl: [0] }
    return this.add({
      ...factsOf(rows),
      kind: 'normalize',
      id: `latest-${rows.id}-${sink.id}`,
      inputs,
      changelog: 'retract',
      state,
    })
  }

  /** Gives the rows of the old sink the columns of the new one. A column that is new is NULL in them. */
  inColumnsOf(sink: Sink, rows: PlanNode, old: Sink): PlanNode {
    const oldNames = columnNamesOf(old)
    const projection = columnNamesOf(sink).map((name, i): Expression => {
      const type = nullable(sink.columns[i].type)
      const index = oldNames.indexOf(name)
      const oldType = rows.columns[index]?.type
      if (!oldType || !conversion(oldType, type, 'UTC')) return literal(null, type)
      const cell = column(index, oldType)
      return typeName(nullable(oldType)) === typeName(type) ? cell : castTo(cell, type, 'try')
    })
    const facts = { ...factsOf(rows), columns: nullableColumnsOf(sink), upsertKeys: [] }
    return this.add({ ...facts, kind: 'calc', id: `held-${sink.id}`, inputs: [{ from: rows.id }], projection })
  }

  /** Adds the sink behind a `difference`. Without `wanted`, all the new rows are in that node's state already. */
  revise(sink: Sink, wanted: PlanNode | undefined, held: PlanNode | undefined, how: Revision): void {
    const { emits, knowsOnlyKeys = false, changelog } = how
    const key = keyOf(sink)
    const partitionBy = key.length > 0 ? key : (sink.upsertKeys[0] ?? [...sink.columns.keys()])
    const columns = nullableColumnsOf(sink)
    const inputs = [wanted, held].map((rows, i): Edge => {
      const { id } = rows ?? this.nothing({ ...sink, id: `${i}-${sink.id}`, columns })
      return { from: id, partitionBy }
    })
    const state = { boundedBy: null, ttl: [0, 0] }
    const facts = { id: differenceId(sink), inputs, columns, changelog, upsertKeys: sink.upsertKeys, state }
    this.add({ ...facts, kind: 'difference', emits, knowsOnlyKeys })
    this.add({ ...sink, inputs: [{ from: facts.id }], changelog, write: { ...sink.write, changelog } })
  }

  /** Every sink must be open at every checkpoint, to commit what the one before has staged. It can then refuse rows too. */
  addRemainingSinks(): void {
    const main = mainSinksOf(this.#after)
    const readsAbsentNode = ({ inputs }: PlanNode): boolean =>
      inputs.some(({ from, aside }) => aside && !this.#nodes.has(from))
    const leaveOut = (node: PlanNode): PlanNode | undefined =>
      readsAbsentNode(node) || main.some(({ inputs }) => inputs[0].from === node.id) ? this.nothing(node) : undefined
    for (const sink of this.#after.nodes) {
      if (sink.kind !== 'sink' || this.#nodes.has(sink.id)) continue
      const input = nodeIn(this.#after, sink.inputs[0].from)!
      const rows = main.includes(sink) ? this.nothing(input) : this.addNew(input, leaveOut)
      this.add({ ...sink, inputs: [{ ...sink.inputs[0], from: rows.id }] })
    }
  }

  #present(node: PlanNode, inputs: readonly PlanNode[], share: NodeSnapshot = EMPTY): PlanNode {
    const id = `present-${node.id}`
    this.shares[id] = share
    return this.add({ ...factsOf(node), kind: 'present-result', id, of: { node, inputs } })
  }
}

export interface Revision extends Pick<NodeOf<'difference'>, 'emits'> {
  readonly knowsOnlyKeys?: boolean
  readonly changelog: 'upsert' | 'retract'
}

export function differenceId(sink: Sink): string {
  return `difference-${sink.id}`
}

/** The node whose rows a sink is sent. A step that only turns a retract changelog into upserts is left out. */
export function rowsFor(sink: Sink, plan: Plan): PlanNode {
  const [input] = inputsOf(sink, plan)
  return input.kind === 'upsert' && !input.materialize ? inputsOf(input, plan)[0] : input
}

function withInputs(node: PlanNode, plan: Plan, copy: (input: PlanNode) => PlanNode): PlanNode {
  const inputs = node.inputs.map((edge) => (edge.aside ? edge : { ...edge, from: copy(nodeIn(plan, edge.from)!).id }))
  return { ...node, inputs }
}

function renamed(old: PlanNode): PlanNode {
  return { ...withFunctionsRenamed(old, asOld), id: asOld(old.id) }
}

function factsOf({ columns, changelog, upsertKeys }: PlanNode): Omit<NodeOf<'union'>, 'id' | 'kind'> {
  return { inputs: [], columns, changelog, upsertKeys }
}

function nullableColumnsOf({ columns }: Sink): PlanNode['columns'] {
  return columns.map(({ name, type }) => ({ name, type: nullable(type) }))
}
