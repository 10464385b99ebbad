import type { Operation } from '../../../shared/plan/operations.js'
import type { PlanNode, StateFacts } from '../../../shared/plan/plan.js'
import type { PlanContext } from '../bind/context.js'
import type { Built, Input, KnownFacts } from './built.js'
import { edgeOf, idFor, nodeId, nodeMeaning } from './identity.js'

/** Gathers a plan's nodes. A node whose id is already there is used again, so equal sub-plans are computed once. */
export class PlanBuilder {
  readonly context: PlanContext
  readonly batchMode: boolean
  readonly #built = new Map<string, Built>()

  constructor(context: PlanContext, batchMode: boolean) {
    this.batchMode = batchMode
    this.context = context
  }

  add(operation: Operation, inputs: readonly Input[], facts: KnownFacts): Built {
    const id = this.#distinctId(nodeId(operation, inputs, facts), operation, facts)
    const updating = inputs.find(({ from, aside }) => !aside && from.node.changelog !== 'append')
    const changelog = facts.changelog ?? (updating ? 'retract' : 'append')
    const columns = facts.columns.map(({ name, type, time }) => ({ name, type, time }))
    const node = {
      ...operation,
      id,
      inputs: inputs.map(edgeOf),
      columns,
      changelog,
      upsertKeys: facts.upsertKeys ?? [],
      state: facts.state,
    }

    const built = {
      node: this.#built.get(id)?.node ?? node,
      columns: facts.columns,
      updatedBy: changelog === 'append' ? undefined : (facts.updatedBy ?? updating?.from.updatedBy),
      nondeterministicRows: changelog !== 'append' && inputs.some(({ from }) => from.nondeterministicRows),
      meaning: nodeMeaning(id, operation, inputs, facts),
    }
    if (!this.#built.has(id)) this.#built.set(id, built)
    return built
  }

  /** An id leaves out what may change while the state is kept. Two nodes of one plan that differ in that are not one node. */
  #distinctId(id: string, operation: Operation, { state }: KnownFacts): string {
    const first = this.#built.get(id)?.node
    const tuning = tuningOf({ ...operation, state })
    return !first || tuningOf(first) === tuning ? id : idFor(operation.kind, [id, tuning])
  }

  node(id: string): PlanNode {
    return this.#built.get(id)!.node
  }

  /** State that only a TTL limits. */
  unbounded(inputs: number, hints: readonly (number | undefined)[] = []): StateFacts {
    if (this.batchMode) return { boundedBy: 'the input', ttl: Array.from({ length: inputs }, () => 0) }
    const usual = this.context.settings.values['table.exec.state.ttl']
    return { boundedBy: null, ttl: Array.from({ length: inputs }, (_, i) => hints[i] ?? usual) }
  }

  /** The nodes that the outputs need, each after its inputs. */
  neededBy(outputs: readonly Built[]): Built[] {
    const needed = new Set<string>()
    const visit = (id: string): void => {
      if (needed.has(id)) return
      needed.add(id)
      for (const edge of this.#built.get(id)!.node.inputs) visit(edge.from)
    }
    for (const { node } of outputs) visit(node.id)
    return [...this.#built.values()].filter(({ node }) => needed.has(node.id))
  }
}

function tuningOf(node: Operation & Pick<PlanNode, 'state'>): string {
  return String([node.state?.ttl, node.kind === 'window-aggregate' && node.earlyFireDelay])
}
