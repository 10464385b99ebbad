import type { Element, TaskInput } from '../stream/element.js'
import { mergeWatermarks } from '../stream/watermarks.js'
import type { InputChannel } from './channel.js'

/** What the gate knows of one upstream task. */
interface Upstream {
  readonly channel: InputChannel
  /** Which of the node's inputs it feeds. */
  readonly input: number
  watermark: number
  idle: boolean
  /** Its barrier has come, so nothing more is taken from it until the others' barriers have. */
  blocked: boolean
  ended: boolean
  /** The gate's count of reads when this channel was last read. */
  lastRead: number
  /** It is a source with many unread records. */
  backlogged: boolean
  /** It is a source that is catching up. Until this time, the other backlogged sources of its input wait for it. */
  awaitedUntil: number
}

/** However far ahead a channel is, it is read after the gate has read this many elements for each channel. */
const STARVATION_LIMIT = 16
/** A source that has sent no watermark for this long is no longer waited for. */
const AWAIT_MS = 100

/**
 * Merges the channels into a task: aligns their barriers, and passes on the least of their watermarks.
 *
 * It also aligns watermarks: while the tasks of a source work off a backlog, the gate does not read from one that is
 * ahead of another in event time. Without that they drift apart, windows stay open, and a key has left the cache by the
 * time its next rows come. A task that is up to date is never held back, and nobody waits for a task whose backlog is
 * growing, so one partition's lag does not become everyone's.
 */
export class Gate implements TaskInput {
  readonly #upstreams: Upstream[]
  #sent = { time: -Infinity, idle: false }
  #reads = 0
  #wake = (): void => {}
  #timer?: NodeJS.Timeout

  constructor(channels: readonly { readonly channel: InputChannel; readonly input: number }[]) {
    this.#upstreams = channels.map(({ channel, input }) => ({
      channel,
      input,
      watermark: -Infinity,
      idle: false,
      blocked: false,
      ended: false,
      lastRead: 0,
      backlogged: false,
      awaitedUntil: 0,
    }))
  }

  start(wake: () => void): void {
    this.#wake = wake
    for (const { channel } of this.#upstreams) channel.start(wake)
  }

  poll(): { element: Element; input: number } | undefined {
    for (let upstream = this.#choose(); upstream; upstream = this.#choose()) {
      const element = this.#merge(upstream, upstream.channel.take())
      if (element) return { element, input: upstream.input }
    }
    return undefined
  }

  /** Prefers the channel that is furthest behind, so that back-pressure slows the senders that run ahead. */
  #choose(): Upstream | undefined {
    let furthestBehind: Upstream | undefined
    let longestUnread: Upstream | undefined
    const limits = this.#watermarkLimits()
    for (const upstream of this.#upstreams) {
      if (upstream.blocked || !upstream.channel.ready) continue
      if (upstream.backlogged && upstream.watermark > (limits[upstream.input] ?? Infinity)) continue
      if (!longestUnread || upstream.lastRead < longestUnread.lastRead) longestUnread = upstream
      if (!furthestBehind || isBehind(upstream, furthestBehind)) furthestBehind = upstream
    }
    if (!longestUnread || !furthestBehind) {
      // A limit ends with time alone, so the task must look again even if nothing arrives.
      if (limits.length > 0) this.#timer = this.#timer?.refresh() ?? setTimeout(this.#wake, AWAIT_MS).unref()
      return undefined
    }
    const isStarved = this.#reads - longestUnread.lastRead > STARVATION_LIMIT * this.#upstreams.length
    const chosen = isStarved ? longestUnread : furthestBehind
    this.#reads++
    chosen.lastRead = this.#reads
    return chosen
  }

  /** For each input, the watermark past which its backlogged channels are not read for now. */
  #watermarkLimits(): (number | undefined)[] {
    const limits: (number | undefined)[] = []
    const now = performance.now()
    for (const { input, watermark, blocked, awaitedUntil } of this.#upstreams)
      if (now < awaitedUntil && !blocked) limits[input] = Math.min(limits[input] ?? Infinity, watermark)
    return limits
  }

  /** Gives what the task should see of an element from one channel, if anything. */
  #merge(upstream: Upstream, element: Element): Element | undefined {
    switch (element.kind) {
      case 'batch':
        return element
      case 'watermark': {
        upstream.watermark = element.time
        upstream.idle = element.idle
        upstream.backlogged = element.backlog !== undefined
        upstream.awaitedUntil = element.backlog === 'shrinking' ? performance.now() + AWAIT_MS : 0
        const { watermark, idle } = mergeWatermarks(this.#upstreams)
        if (watermark <= this.#sent.time && idle === this.#sent.idle) return undefined
        this.#sent = { time: Math.max(watermark, this.#sent.time), idle }
        return { kind: 'watermark', ...this.#sent }
      }
      case 'barrier':
        upstream.blocked = true
        if (!this.#upstreams.every(({ blocked }) => blocked)) return undefined
        for (const each of this.#upstreams) each.blocked = false
        return element
      case 'end':
        upstream.ended = true
        return this.#upstreams.every(({ ended }) => ended) ? element : undefined
    }
  }
}

/** Of two channels at the same watermark, the one that was read longer ago counts as behind. */
function isBehind(one: Upstream, other: Upstream): boolean {
  return one.watermark === other.watermark ? one.lastRead < other.lastRead : one.watermark < other.watermark
}
