import type { Deployment, Stage } from '../../shared/contract/protocol.js'
import type { Edge, PlanNode } from '../../shared/plan/plan.js'
import { compileKeyGroup } from '../codegen/keys.js'
import { LocalChannel, type Network, type OutputChannel } from '../exchange/channel.js'
import { Gate, type GateChannel } from '../exchange/gate.js'
import { Partitioner } from '../exchange/partitioner.js'
import type { Receiver } from '../stream/element.js'
import { withoutNeedlessChanges } from './needless-changes.js'
import type { Task } from './task.js'

export interface WiringOptions {
  readonly run: string
  readonly deployment: Deployment
  readonly worker: string
  readonly network?: Network
  /** Even the first rows may take long, so channels start small. */
  readonly mayBeSlow: boolean
  readonly signal: AbortSignal
  readonly fail: (error: unknown) => void
}

/**
 * Makes the channels between stages. A hash edge joins every task on one side to every task on the other. Any other
 * edge between stages, such as one into a UNION, keeps each task's rows together and so in order.
 */
export class Wiring {
  readonly #options: WiringOptions
  readonly #local = new Map<string, LocalChannel>()

  constructor(options: WiringOptions) {
    this.#options = options
  }

  /** What the task of `from` sends into, for one input of a reader that starts another stage. */
  sender(from: PlanNode, task: Task, reader: PlanNode, input: number): Receiver {
    const { network, worker, signal, deployment } = this.#options
    const edge = reader.inputs[input]
    const { tasks } = this.#stageOf(reader.id)
    const outputs = tasks.flatMap((owner, target): OutputChannel[] => {
      if (!connects(edge, task.index, target, tasks.length)) return []
      const name = this.#name(reader, input, task.index, target)
      return [owner === worker ? this.#localChannel(name) : network!.openOutput(name, signal)]
    })
    const keyGroupOf = compileKeyGroup(from.columns, edge.partitionBy ?? [])
    const partitioner = new Partitioner(outputs, deployment.keyGroups, keyGroupOf, task.backPressure)
    const thin = edge.aside ? undefined : withoutNeedlessChanges(from, reader, deployment)
    if (!thin) return partitioner
    return {
      async receive(event) {
        if (event.kind !== 'batch') return partitioner.receive(event)
        const batch = thin(event.batch)
        if (batch.rows.length > 0) await partitioner.receive({ kind: 'batch', batch })
      },
    }
  }

  gate(reader: PlanNode, target: number): Gate {
    const { network, worker, signal, fail, deployment, mayBeSlow } = this.#options
    const parallelism = this.#stageOf(reader.id).tasks.length
    const { nodes } = deployment.plan
    const hasWatermarks = (from: string): boolean =>
      nodes.find(({ id }) => id === from)!.columns.some(({ time }) => time === 'event')
    // The tasks of a source have watermarks of their own, and must not wait for each other.
    const isOrdered = ({ from }: Edge): boolean => hasWatermarks(from) && !this.#hasOwnWatermarks(this.#stageOf(from))
    const channels = reader.inputs.flatMap((edge, input) =>
      this.#stageOf(edge.from).tasks.flatMap((owner, source): GateChannel[] => {
        if (!connects(edge, source, target, parallelism)) return []
        const name = this.#name(reader, input, source, target)
        const ordered = isOrdered(edge)
        if (owner === worker) return [{ channel: this.#localChannel(name), input, ordered }]
        return [
          {
            channel: network!.openInput(name, deployment.addresses[owner], signal, fail, mayBeSlow),
            input,
            ordered,
          },
        ]
      }),
    )
    return new Gate(channels)
  }

  /** Whether the stage's tasks have watermarks of their own, from their own splits or by edges that keep tasks apart. */
  #hasOwnWatermarks({ nodes: [first] }: Stage): boolean {
    const { inputs } = this.#options.deployment.plan.nodes.find(({ id }) => id === first)!
    return inputs.length === 0 || inputs.some(({ partitionBy }) => partitionBy === undefined)
  }

  #stageOf(node: string): Stage {
    return this.#options.deployment.stages.find((stage) => stage.nodes.includes(node))!
  }

  #name(reader: PlanNode, input: number, source: number, target: number): string {
    return `${this.#options.run}/${reader.id}/${input}/${source}/${target}`
  }

  #localChannel(name: string): LocalChannel {
    const { deployment, signal, mayBeSlow } = this.#options
    if (!this.#local.has(name)) this.#local.set(name, new LocalChannel(2 * deployment.batchRows, signal, mayBeSlow))
    return this.#local.get(name)!
  }
}

function connects(edge: Edge, source: number, target: number, parallelism: number): boolean {
  return edge.partitionBy !== undefined || source % parallelism === target
}
