// Makes a window aggregate emit the results of open windows too. It keeps the rows that it has emitted for each key, and
// emits how the key's windows differ from those: some time after a change, and when a window closes.
import { DELETE, UPDATE_AFTER, UPDATE_BEFORE } from '../../../shared/values/batch.js'
import { exactKey } from '../../../shared/values/key.js'
import { type Row, sameValue } from '../../../shared/values/value.js'
import type { SortedState } from '../../state/sorted-state.js'
import type { Timers } from '../../state/timers.js'
import type { ValueState } from '../../state/value-state.js'
import type { Operator, OperatorContext, Output } from '../operator.js'
import type { WindowOperator, WindowResult } from './window-aggregation.js'

const sortKeyOf = ({ time, start }: WindowResult): string => exactKey(time) + exactKey(start)

export class EarlyFiring {
  readonly #out: Output
  readonly #delay: number
  readonly #rowOf: (result: WindowResult) => Row | undefined
  /** In the order in which their windows close. */
  readonly #emitted: SortedState<Row>
  /** The keys that have changed and wait for their timers. */
  readonly #scheduled: ValueState<true>
  readonly #timers: Timers

  constructor({ state, out }: OperatorContext, delay: number, rowOf: (result: WindowResult) => Row | undefined) {
    this.#out = out
    this.#delay = delay
    this.#rowOf = rowOf
    this.#emitted = state.sorted('early-rows')
    this.#scheduled = state.values('early-keys')
    this.#timers = state.timers('early-timers')
  }

  readonly schedule = (key: string): void => {
    if (this.#scheduled.get(key)) return
    this.#scheduled.set(key, true)
    this.#timers.set(key, Date.now() + this.#delay)
  }

  /** Emits a window's final result. What was emitted for an earlier end was a session that has since grown into this one. */
  readonly close = (key: string, result: WindowResult): void => {
    const sortKey = sortKeyOf(result)
    const later = exactKey(result.time + 1)
    const before = this.#emitted.get(key, sortKey)
    for (const cursor = this.#emitted.ascending(key); cursor.next() && cursor.key < later;) {
      if (cursor.key !== sortKey) this.#out.add(cursor.value, DELETE)
      this.#emitted.delete(key, cursor.key)
    }
    this.#replace(before, this.#rowOf(result))
  }

  around(operator: WindowOperator): Operator {
    const fireDue = async (now: number): Promise<void> => {
      for (let timer = this.#timers.takeDue(now); timer; timer = this.#timers.takeDue(now)) {
        this.#scheduled.delete(timer.key)
        this.#emitDifferences(timer.key, operator)
        if (this.#out.full) await this.#out.flush()
      }
    }
    return {
      ...operator,
      process: async (batch, input) => {
        await operator.process(batch, input)
        await fireDue(Date.now())
      },
      async tick(now) {
        await operator.tick?.(now)
        await fireDue(now)
      },
    }
  }

  #emitDifferences(key: string, operator: WindowOperator): void {
    const present = new Map<string, Row>()
    operator.preview(key, (result) => {
      const row = this.#rowOf(result)
      if (row) present.set(sortKeyOf(result), row)
    })
    for (const cursor = this.#emitted.ascending(key); cursor.next();) {
      if (present.has(cursor.key)) continue
      this.#out.add(cursor.value, DELETE)
      this.#emitted.delete(key, cursor.key)
    }
    for (const [sortKey, row] of present) {
      this.#replace(this.#emitted.get(key, sortKey), row)
      this.#emitted.set(key, sortKey, row)
    }
  }

  #replace(before: Row | undefined, after: Row | undefined): void {
    if (before && after && sameValue(before, after)) return
    if (before) this.#out.add(before, after ? UPDATE_BEFORE : DELETE)
    if (after) this.#out.add(after, before ? UPDATE_AFTER : undefined)
  }
}
