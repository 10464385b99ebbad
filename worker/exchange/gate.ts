import type { Element, TaskInput } from '../stream/element.js'
import { mergeWatermarks } from '../stream/watermarks.js'
import type { Inlet } from './channel.js'

interface Lane {
  readonly inlet: Inlet
  readonly input: number
  watermark: number
  idle: boolean
  /** Its barrier has come, so nothing more is taken from it until the others' have. */
  blocked: boolean
  ended: boolean
  /** When it was last read, by the gate's own count. */
  turn: number
  /** Its sender has many records left. */
  backlogged: boolean
  /** Its sender is catching up, and until then its siblings that have a backlog too should not run ahead of it. */
  awaitedUntil: number
}

/** A lane that need not wait is read after at most this many elements from the others, however far ahead it is. */
const PATIENCE = 16
/** A sender that has said nothing for this long is no longer waited for. */
const AWAIT_MS = 100

/**
 * Merges the channels into a task: aligns their barriers, and passes on the least of their watermarks. While the tasks of
 * a source work off a backlog it keeps them abreast in event time. Otherwise they drift apart without bound, windows stay
 * open, and a key has left the cache by the time its next rows come. A task that is up to date never waits, and none
 * waits for one that is losing ground, so one partition's lag does not become everyone's.
 */
export class Gate implements TaskInput {
  readonly #lanes: Lane[]
  #sent = { time: -Infinity, idle: false }
  #turn = 0
  #wake = (): void => {}
  #timer?: NodeJS.Timeout

  constructor(inlets: readonly { readonly inlet: Inlet; readonly input: number }[]) {
    const fresh = {
      watermark: -Infinity,
      idle: false,
      blocked: false,
      ended: false,
      turn: 0,
      backlogged: false,
      awaitedUntil: 0,
    }
    this.#lanes = inlets.map((inlet) => ({ ...inlet, ...fresh }))
  }

  start(wake: () => void): void {
    this.#wake = wake
    for (const { inlet } of this.#lanes) inlet.start(wake)
  }

  poll(): { element: Element; input: number } | undefined {
    for (let lane; (lane = this.#nextLane());) {
      const element = this.#merge(lane, lane.inlet.take())
      if (element) return { element, input: lane.input }
    }
    return undefined
  }

  /** Prefers the lane that is furthest behind, so that back-pressure slows the senders that run ahead. */
  #nextLane(): Lane | undefined {
    let behind: Lane | undefined
    let waiting: Lane | undefined
    const limits = this.#limits()
    for (const lane of this.#lanes) {
      if (lane.blocked || !lane.inlet.ready) continue
      if (lane.backlogged && lane.watermark > (limits[lane.input] ?? Infinity)) continue
      if (!waiting || lane.turn < waiting.turn) waiting = lane
      if (!behind || (lane.watermark - behind.watermark || lane.turn - behind.turn) < 0) behind = lane
    }
    const lane = waiting && this.#turn - waiting.turn > PATIENCE * this.#lanes.length ? waiting : behind
    if (lane) lane.turn = ++this.#turn
    else if (limits.length > 0) this.#timer = this.#timer?.refresh() ?? setTimeout(this.#wake, AWAIT_MS).unref()
    return lane
  }

  /** For each input, the watermark past which its lanes wait. */
  #limits(): (number | undefined)[] {
    const limits: (number | undefined)[] = []
    const now = performance.now()
    for (const { input, watermark, blocked, awaitedUntil } of this.#lanes)
      if (now < awaitedUntil && !blocked) limits[input] = Math.min(limits[input] ?? Infinity, watermark)
    return limits
  }

  #merge(lane: Lane, element: Element): Element | undefined {
    switch (element.kind) {
      case 'batch':
        return element
      case 'watermark': {
        lane.watermark = element.time
        lane.idle = element.idle
        lane.backlogged = element.backlog !== undefined
        lane.awaitedUntil = element.backlog === 'shrinking' ? performance.now() + AWAIT_MS : 0
        const { watermark, idle } = mergeWatermarks(this.#lanes)
        if (watermark <= this.#sent.time && idle === this.#sent.idle) return undefined
        this.#sent = { time: Math.max(watermark, this.#sent.time), idle }
        return { kind: 'watermark', ...this.#sent }
      }
      case 'barrier':
        lane.blocked = true
        if (!this.#lanes.every(({ blocked }) => blocked)) return undefined
        for (const each of this.#lanes) each.blocked = false
        return element
      case 'end':
        lane.ended = true
        return this.#lanes.every(({ ended }) => ended) ? element : undefined
    }
  }
}
