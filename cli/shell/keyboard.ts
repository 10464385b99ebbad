import { emitKeypressEvents, type Key } from 'node:readline'
import { Signal } from '../../shared/base/signal.js'

/** A named key, such as `left`, `ctrl-a` or `alt-b`, or else text that was typed or pasted. */
export interface Stroke {
  readonly name: string
  readonly text?: string
}

const MARK_PASTES = '\x1b[?2004h'
const STOP_MARKING = '\x1b[?2004l'

/** The terminal's keys, one at a time. Ctrl-C is a key like any other, and signals no process. */
export class Keyboard {
  /** Sees each key first, and gives true if it has dealt with it. The others wait for `next`. */
  intercept?: (stroke: Stroke) => boolean
  readonly #strokes: Stroke[] = []
  readonly #arrived = new Signal()
  #pasted?: string
  #closed = false

  constructor() {
    emitKeypressEvents(process.stdin)
    process.stdin.setRawMode(true).on('keypress', this.#receive).once('end', this.close)
    process.stdout.write(MARK_PASTES)
    process.once('exit', this.close)
  }

  get waiting(): boolean {
    return this.#strokes.length > 0
  }

  /** Undefined once the keyboard is closed. */
  async next(): Promise<Stroke | undefined> {
    await this.#arrived.until(() => this.waiting || this.#closed)
    return this.#closed ? undefined : this.#strokes.shift()
  }

  discard(): void {
    this.#strokes.length = 0
  }

  readonly close = (): void => {
    if (this.#closed) return
    this.#closed = true
    this.#arrived.notify()
    process.stdout.write(STOP_MARKING)
    process.stdin.off('keypress', this.#receive).setRawMode(false).pause()
  }

  readonly #receive = (text: string | undefined, { name = '', ctrl, meta }: Key): void => {
    if (name === 'paste-start') this.#pasted = ''
    else if (name === 'paste-end') {
      this.#push({ name: 'paste', text: this.#pasted?.replace(/\r\n?/g, '\n') })
      this.#pasted = undefined
    } else if (this.#pasted !== undefined) this.#pasted += text ?? ''
    else if (text !== undefined && !/\p{Cc}/u.test(text)) this.#push({ name: 'text', text })
    else if (ctrl) this.#push({ name: `ctrl-${name}` })
    else if (meta && name !== 'escape') this.#push({ name: `alt-${name}` })
    else this.#push({ name })
  }

  #push(stroke: Stroke): void {
    if (this.intercept?.(stroke)) return
    this.#strokes.push(stroke)
    this.#arrived.notify()
  }
}
