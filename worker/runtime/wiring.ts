import type { Deployment, Stage } from '../../shared/contract/protocol.js'
import type { Edge, PlanNode } from '../../shared/plan/plan.js'
import { compileKeyGroup } from '../codegen/keys.js'
import { type InputChannel, LocalChannel, type Network, type OutputChannel } from '../exchange/channel.js'
import { Gate } from '../exchange/gate.js'
import { Partitioner } from '../exchange/partitioner.js'
import type { Receiver } from '../stream/element.js'
import type { Task } from './task.js'

export interface WiringOptions {
  readonly run: string
  readonly deployment: Deployment
  readonly worker: string
  readonly network?: Network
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
    const { network, worker, signal } = this.#options
    const edge = reader.inputs[input]
    const { tasks } = this.#stageOf(reader.id)
    const outputs = tasks.flatMap((owner, target): OutputChannel[] => {
      if (!connects(edge, task.index, target, tasks.length)) return []
      const name = this.#name(reader, input, task.index, target)
      return [owner === worker ? this.#localChannel(name) : network!.openOutput(name, signal)]
    })
    return new Partitioner(outputs, compileKeyGroup(from.columns, edge.partitionBy ?? []), task.backPressure)
  }

  gate(reader: PlanNode, target: number): Gate {
    const { network, worker, signal, fail, deployment } = this.#options
    const parallelism = this.#stageOf(reader.id).tasks.length
    const channels = reader.inputs.flatMap((edge, input) =>
      this.#stageOf(edge.from).tasks.flatMap((owner, source): { channel: InputChannel; input: number }[] => {
        if (!connects(edge, source, target, parallelism)) return []
        const name = this.#name(reader, input, source, target)
        if (owner === worker) return [{ channel: this.#localChannel(name), input }]
        return [{ channel: network!.openInput(name, deployment.addresses[owner], signal, fail), input }]
      }),
    )
    return new Gate(channels)
  }

  #stageOf(node: string): Stage {
    return this.#options.deployment.stages.find((stage) => stage.nodes.includes(node))!
  }

  #name(reader: PlanNode, input: number, source: number, target: number): string {
    return `${this.#options.run}/${reader.id}/${input}/${source}/${target}`
  }

  #localChannel(name: string): LocalChannel {
    const { deployment, signal } = this.#options
    if (!this.#local.has(name)) this.#local.set(name, new LocalChannel(2 * deployment.batchRows, signal))
    return this.#local.get(name)!
  }
}

function connects(edge: Edge, source: number, target: number, parallelism: number): boolean {
  return edge.partitionBy !== undefined || source % parallelism === target
}
