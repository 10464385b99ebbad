import type { CommonKey } from '../../shared/contract/stats.js'
import type { PlanNode } from '../../shared/plan/plan.js'
import type { Batch } from '../../shared/values/batch.js'
import type { Row } from '../../shared/values/value.js'
import { compileStateKey } from '../codegen/keys.js'
import { compileKeep } from '../codegen/rows.js'
import { describeRow, shorten } from '../stream/row-text.js'

/** Rows from one sample to the next, on average. The step is random, so that no cycle in the data can match it. */
const STRIDE = 256
const COUNTERS = 8
/** After this many samples, those so far count half. */
const HALF_LIFE = 256
/** A key that was sampled less often may lead by chance. */
const CONVINCING_COUNT = 8

/** Finds the most common key of one input, by the Misra-Gries summary of a sample. It may understate a share, by a ninth. */
export class KeySampler {
  readonly #keyOf: (row: Row) => string
  readonly #cellsOf: (row: Row) => Row
  readonly #describe: (cells: Row) => string
  readonly #counters = new Map<string, { count: number; readonly cells: Row }>()
  #samples = 0
  #next = 0
  #latest?: Row

  /** One for each input that has a key. */
  static of(node: PlanNode, inputs: readonly PlanNode[], timeZone: string): KeySampler[] {
    return node.inputs.flatMap(({ partitionBy }, input) =>
      partitionBy?.length ? new KeySampler(inputs[input], partitionBy, timeZone) : [],
    )
  }

  private constructor({ columns }: PlanNode, key: readonly number[], timeZone: string) {
    const keyColumns = key.map((index) => columns[index])
    this.#keyOf = compileStateKey(columns, key)
    this.#cellsOf = compileKeep(columns, [...key])
    this.#describe = (cells) => shorten(describeRow(cells, keyColumns, timeZone))
  }

  sample({ rows }: Batch): void {
    for (; this.#next < rows.length; this.#next += 1 + Math.floor(Math.random() * 2 * STRIDE))
      this.#count(rows[this.#next])
    this.#next -= rows.length
  }

  get commonest(): CommonKey | null {
    const [first] = [...this.#counters.values()].sort((a, b) => b.count - a.count)
    if (!first || first.count < CONVINCING_COUNT) return null
    return { key: this.#describe(first.cells), share: first.count / this.#samples }
  }

  get example(): string | null {
    return this.#latest ? this.#describe(this.#latest) : null
  }

  #count(row: Row): void {
    const key = this.#keyOf(row)
    const counter = this.#counters.get(key)
    this.#latest = counter?.cells ?? this.#cellsOf(row)
    if (counter) counter.count++
    else if (this.#counters.size < COUNTERS) this.#counters.set(key, { count: 1, cells: this.#latest })
    else this.#decrementAll()
    this.#samples++
    if (this.#samples < 2 * HALF_LIFE) return
    this.#samples /= 2
    for (const each of this.#counters.values()) each.count /= 2
  }

  #decrementAll(): void {
    for (const [key, counter] of this.#counters) {
      counter.count--
      if (counter.count <= 0) this.#counters.delete(key)
    }
  }
}
