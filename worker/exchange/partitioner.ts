import { KEY_GROUPS, type KeyGroups } from '../../shared/contract/checkpoint.js'
import { type Batch, BatchBuilder, kindAt } from '../../shared/values/batch.js'
import type { Row } from '../../shared/values/value.js'
import type { BackPressure } from '../stream/back-pressure.js'
import type { Receiver, TaskEvent } from '../stream/element.js'
import type { OutputChannel } from './channel.js'

/** The sending side of an exchange: each row goes to the task that owns its key group, and all else to every task. */
export class Partitioner implements Receiver {
  readonly #outputs: readonly OutputChannel[]
  readonly #keyGroupOf: (row: Row) => number
  readonly #backPressure: BackPressure
  readonly #taskOf = new Uint8Array(KEY_GROUPS)
  readonly #builders: BatchBuilder[]

  /** `keyGroups` has those of each output. It is not used when there is only one. */
  constructor(
    outputs: readonly OutputChannel[],
    keyGroups: readonly KeyGroups[],
    keyGroupOf: (row: Row) => number,
    backPressure: BackPressure,
  ) {
    this.#outputs = outputs
    this.#keyGroupOf = keyGroupOf
    this.#backPressure = backPressure
    for (const [task, groups] of keyGroups.entries()) for (const group of groups) this.#taskOf[group] = task
    this.#builders = outputs.map(() => new BatchBuilder())
  }

  async receive(event: TaskEvent): Promise<void> {
    if (event.kind === 'tick' || event.kind === 'flush') return
    if (event.kind === 'batch' && this.#outputs.length > 1) this.#split(event.batch)
    else for (const output of this.#outputs) output.send(event)
    if (event.kind !== 'batch') return
    for (const output of this.#outputs) if (output.full) await this.#backPressure.during(output.room())
  }

  #split(batch: Batch): void {
    const { rows } = batch
    const builders = this.#builders
    for (let i = 0; i < rows.length; i++)
      builders[this.#taskOf[this.#keyGroupOf(rows[i])]].add(rows[i], kindAt(batch, i))
    builders.forEach((builder, task) => {
      if (builder.size > 0) this.#outputs[task].send({ kind: 'batch', batch: builder.take() })
    })
  }
}
