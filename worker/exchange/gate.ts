import type { Element, TaskInput } from '../stream/element.js'
import { mergeWatermarks } from '../stream/watermarks.js'
import type { InputChannel } from './channel.js'

export interface GateChannel {
  readonly channel: InputChannel
  readonly input: number
  readonly ordered?: boolean
}

/** What the gate knows of one upstream task. */
interface Upstream {
  readonly channel: InputChannel
  /** Which of the node's inputs it feeds. */
  readonly input: number
  /** It is not read while another channel of its input has an earlier watermark. */
  readonly ordered: boolean
  watermark: number
  idle: boolean
  /** Its barrier or its end of a mini-batch has come, so nothing more is taken from it until the others' have. */
  blocked: boolean
  ended: boolean
  /** The gate's count of reads when this channel was last read. */
  lastRead: number
  /** It is a source with many unread records. */
  backlogged: boolean
  /** It is a source that is catching up. Until this time, the other backlogged sources of its input wait for it. */
  awaitedUntil: number
  /** Ordered channels do not wait for it while its watermark is below this one, since it stayed behind for too long. */
  excusedBelow: number
}

/** However far ahead a channel is, it is read after the gate has read this many elements for each channel. */
const STARVATION_LIMIT = 16
/** A source that has sent no watermark for this long is no longer waited for. */
const AWAIT_MS = 100
/**
 * The longest that ordered channels wait without any progress. Senders can stay apart for good if they saw a source go idle
 * at different moments, and the one that is held back would then hold back the input that the other needs.
 */
const ORDER_TIMEOUT_MS = 2000

/**
 * Merges the channels into a task: aligns their barriers, and passes on the least of their watermarks.
 *
 * It also aligns watermarks: while the tasks of a source work off a backlog, the gate does not read from one that is
 * ahead of another in event time. Without that they drift apart, windows stay open, and a key has left the cache by the
 * time its next rows come. A task that is up to date is never held back, and nobody waits for a task whose backlog is
 * growing, so one partition's lag does not become everyone's.
 *
 * Between two stages that follow the same sources, channels can be `ordered`. All senders then pass on the same watermarks,
 * only at different moments, and the gate takes no row before the others have caught up with the watermark in front of it.
 * So whether a row is late does not depend on which sender was quicker.
 */
export class Gate implements TaskInput {
  readonly #upstreams: Upstream[]
  #sent = { time: -Infinity, idle: false }
  #reads = 0
  #wake = (): void => {}
  #timer?: NodeJS.Timeout
  /** Since when only channels that are held back for order have had anything to read. */
  #heldSince?: number

  constructor(channels: readonly GateChannel[]) {
    this.#upstreams = channels.map(({ channel, input, ordered = false }) => ({
      channel,
      input,
      ordered,
      watermark: -Infinity,
      idle: false,
      blocked: false,
      ended: false,
      lastRead: 0,
      backlogged: false,
      awaitedUntil: 0,
      excusedBelow: -Infinity,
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
    let held: Upstream | undefined
    const limits = this.#watermarkLimits()
    for (const upstream of this.#upstreams) {
      if (upstream.blocked || !upstream.channel.ready) continue
      if (upstream.backlogged && upstream.watermark > (limits[upstream.input] ?? Infinity)) continue
      if (upstream.ordered && this.#isAheadOfSibling(upstream)) {
        held = upstream
        continue
      }
      if (!longestUnread || upstream.lastRead < longestUnread.lastRead) longestUnread = upstream
      if (!furthestBehind || isBehind(upstream, furthestBehind)) furthestBehind = upstream
    }
    if (!longestUnread || !furthestBehind) {
      if (held && this.#excuseLaggards(held)) return this.#choose()
      // A wait ends with time alone, so the task must look again even if nothing arrives.
      if (held || limits.length > 0) this.#timer = this.#timer?.refresh() ?? setTimeout(this.#wake, AWAIT_MS).unref()
      return undefined
    }
    this.#heldSince = undefined
    const isStarved = this.#reads - longestUnread.lastRead > STARVATION_LIMIT * this.#upstreams.length
    const chosen = isStarved ? longestUnread : furthestBehind
    this.#reads++
    chosen.lastRead = this.#reads
    return chosen
  }

  #isAheadOfSibling({ input, watermark }: Upstream): boolean {
    return this.#upstreams.some((other) => other.input === input && other.watermark < watermark && isAwaited(other))
  }

  /** Stops waiting for the channels behind `held` if that has taken too long, and says whether it has. */
  #excuseLaggards(held: Upstream): boolean {
    this.#heldSince ??= performance.now()
    if (performance.now() - this.#heldSince < ORDER_TIMEOUT_MS) return false
    this.#heldSince = undefined
    for (const other of this.#upstreams) if (other.input === held.input) other.excusedBelow = held.watermark
    return true
  }

  /** For each input, the watermark past which its backlogged channels are held back. */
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
      case 'mini-batch':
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

function isAwaited({ blocked, idle, watermark, excusedBelow }: Upstream): boolean {
  return !blocked && !idle && watermark >= excusedBelow
}
