import { KEY_GROUPS, taskOfKeyGroup } from '../../shared/contract/checkpoint.js'
import { type Batch, BatchBuilder, kindAt } from '../../shared/values/batch.js'
import type { Row } from '../../shared/values/value.js'
import type { BackPressure } from '../stream/back-pressure.js'
import type { Receiver, TaskEvent } from '../stream/element.js'
import type { Outlet } from './channel.js'

/** The sending side of an exchange: each row goes to the task that owns its key group, and all else to every task. */
export class Partitioner implements Receiver {
  readonly #outlets: readonly Outlet[]
  readonly #keyGroupOf: (row: Row) => number
  readonly #backPressure: BackPressure
  readonly #taskOf: Uint8Array
  readonly #builders: BatchBuilder[]

  constructor(outlets: readonly Outlet[], keyGroupOf: (row: Row) => number, backPressure: BackPressure) {
    this.#outlets = outlets
    this.#keyGroupOf = keyGroupOf
    this.#backPressure = backPressure
    this.#taskOf = Uint8Array.from({ length: KEY_GROUPS }, (_, group) => taskOfKeyGroup(group, outlets.length))
    this.#builders = outlets.map(() => new BatchBuilder())
  }

  async receive(event: TaskEvent): Promise<void> {
    if (event.kind === 'tick' || event.kind === 'lull') return
    if (event.kind === 'batch' && this.#outlets.length > 1) this.#split(event.batch)
    else for (const outlet of this.#outlets) outlet.send(event)
    if (event.kind !== 'batch') return
    for (const outlet of this.#outlets) if (outlet.full) await this.#backPressure.during(outlet.room())
  }

  #split(batch: Batch): void {
    const { rows } = batch
    const builders = this.#builders
    for (let i = 0; i < rows.length; i++)
      builders[this.#taskOf[this.#keyGroupOf(rows[i])]].add(rows[i], kindAt(batch, i))
    builders.forEach((builder, task) => {
      if (builder.size > 0) this.#outlets[task].send({ kind: 'batch', batch: builder.take() })
    })
  }
}
