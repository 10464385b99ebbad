// A join whose input never stops, and the pauses in its exactly-once output.
import { setTimeout as sleep } from 'node:timers/promises'
import { eventually } from '../lab/servers.js'
import { discrepancy, EXACT, Workload } from '../support/workload.js'
import { PATIENCE_MS } from './release.js'

export const STATEMENT = 'paid'

export class Stream {
  #kafka
  #topic
  #workload
  #isFeeding = true
  #load

  static async start(t, kafka, prefix) {
    const stream = new Stream()
    stream.#kafka = kafka
    stream.#topic = `${prefix}-paid`
    // The broker stamps each record, and Millrace commits it straight after writing it. So the stamps show the pauses.
    stream.#workload = await Workload.create(kafka, prefix, { 'message.timestamp.type': 'LogAppendTime' })
    stream.#load = stream.#feed()
    t.teardown(() => stream.#stopFeeding())
    return stream
  }

  /** For the chart's values. */
  get statements() {
    const { tables, paid } = this.#workload.sql()
    return { [STATEMENT]: `SET 'execution.checkpointing.interval' = '1 s'; ${tables} ${paid}` }
  }

  /** Waits for new output. Gives the times of all output so far, in order. */
  flowing() {
    const now = Date.now()
    const times = async () => {
      const all = (await this.#kafka.consume(this.#topic)).map(({ timestamp }) => timestamp).sort((a, b) => a - b)
      return all.at(-1) > now && all
    }
    return eventually(times, PATIENCE_MS, 1500)
  }

  /** The longest time without output, in seconds, from before the action until output has followed it. */
  async pauseOf(action) {
    const began = (await this.flowing()).at(-1)
    await action()
    const times = (await this.flowing()).filter((time) => time >= began)
    return times.slice(1).reduce((longest, time, i) => Math.max(longest, time - times[i]), 0) / 1000
  }

  async checkExact(t) {
    await this.#stopFeeding()
    const { paid: expected } = await this.#workload.expected()
    const output = () => this.#workload.output('paid')
    await eventually(async () => (await output()).length >= expected.length, 60_000, 1000).catch(() => {})
    t.same(discrepancy(await output(), expected), EXACT, `none of ${expected.length} rows is lost or repeated`)
  }

  async #feed() {
    while (this.#isFeeding) await Promise.all([this.#workload.feed(9), sleep(200)])
  }

  #stopFeeding() {
    this.#isFeeding = false
    return this.#load
  }
}
