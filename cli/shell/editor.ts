import { typedWord } from '../../coordinator/http/completion.js'
import type { Connection } from '../../library/connection.js'
import { printable } from '../../shared/base/printable.js'
import { dim, LiveArea } from '../output/live-area.js'
import { clipped, widthOf } from '../output/table.js'
import { Draft } from './draft.js'
import type { History } from './history.js'
import { HistorySearch } from './history-search.js'
import { isComplete } from './input.js'
import type { Keyboard, Stroke } from './keyboard.js'

const CANDIDATE_ROWS = 6

/** Each key that moves the cursor, or deletes up to somewhere, with that place. */
const MOVES = byKey({
  'left ctrl-b': (draft) => draft.left,
  'right ctrl-f': (draft) => draft.right,
  'ctrl-left alt-left alt-b': (draft) => draft.wordLeft,
  'ctrl-right alt-right alt-f': (draft) => draft.wordRight,
  'home ctrl-a': (draft) => draft.lineStart(),
  'end ctrl-e': (draft) => draft.lineEnd(),
})
const DELETIONS = byKey({
  backspace: (draft) => draft.left,
  'delete ctrl-d': (draft) => draft.right,
  'ctrl-w alt-backspace': (draft) => draft.wordLeft,
  'alt-d': (draft) => draft.wordRight,
  'ctrl-u': (draft) => draft.lineStart(),
  'ctrl-k': (draft) => Math.max(draft.lineEnd(), draft.right),
})

function byKey(places: Record<string, (draft: Draft) => number>): Map<string, (draft: Draft) => number> {
  return new Map(Object.entries(places).flatMap(([keys, place]) => keys.split(' ').map((key) => [key, place])))
}

/** Reads statements from a terminal. Node's readline edits one line, and cannot go back to the one above. */
export class Editor {
  readonly #keyboard: Keyboard
  readonly #history: History
  readonly #connection: Pick<Connection, 'complete'>
  readonly #area = new LiveArea(process.stdout)
  readonly #draft = new Draft()
  /** The history and then the new text, each with the edits that it has had. */
  #versions: string[] = []
  #version = 0
  #candidates: readonly string[] = []
  #search?: HistorySearch

  constructor(keyboard: Keyboard, history: History, connection: Pick<Connection, 'complete'>) {
    this.#keyboard = keyboard
    this.#history = history
    this.#connection = connection
  }

  /** Undefined at Ctrl-D, or when the keyboard is closed. */
  async read(): Promise<string | undefined> {
    const draft = this.#draft
    draft.set('')
    this.#versions = [...this.#history.entries, '']
    this.#version = this.#history.entries.length
    for (;;) {
      if (!this.#keyboard.waiting) this.#draw()
      const stroke = await this.#keyboard.next()
      this.#candidates = []
      if (stroke && this.#searches(stroke)) continue
      if (!stroke || (stroke.name === 'ctrl-d' && draft.text === '')) {
        this.#area.erase()
        return undefined
      }
      const entered = stroke.name === 'return' || stroke.name === 'enter'
      if (stroke.name === 'ctrl-c' || (entered && isComplete(draft.text))) {
        this.#area.erase()
        process.stdout.write(`${draft.layOut(this.#area.width).rows.join('\n')}${entered ? '' : '^C'}\n`)
        if (!entered) return ''
        this.#history.add(draft.text.trim())
        return draft.text
      }
      await this.#edit(entered || stroke.name === 'alt-return' ? { name: 'text', text: '\n' } : stroke)
    }
  }

  async #edit({ name, text }: Stroke): Promise<void> {
    const draft = this.#draft
    const move = MOVES.get(name)
    const deletion = DELETIONS.get(name)
    if (text !== undefined) draft.replace(draft.cursor, text)
    else if (move) draft.cursor = move(draft)
    else if (deletion) draft.replace(deletion(draft))
    else if (name === 'up' || name === 'down') this.#step(name === 'up' ? -1 : 1)
    else if (name === 'ctrl-p' || name === 'ctrl-n') this.#recall(name === 'ctrl-p' ? -1 : 1)
    else if (name === 'tab') await this.#complete()
    else if (name === 'ctrl-l') this.#area.above(() => process.stdout.write('\x1b[H\x1b[2J'))
  }

  /** Gives true if the key was part of a search. Any other key leaves the match in the editor, and then acts on it. */
  #searches(stroke: Stroke): boolean {
    if (!this.#search) {
      if (stroke.name !== 'ctrl-r') return false
      this.#versions[this.#version] = this.#draft.text
      this.#search = new HistorySearch(this.#history.entries)
    } else if (!this.#search.take(stroke)) {
      this.#search = undefined
      if (stroke.name === 'ctrl-g') this.#draft.set(this.#versions[this.#version])
      return false
    }
    this.#draft.set(this.#search.match ?? this.#versions[this.#version])
    return true
  }

  #step(direction: -1 | 1): void {
    if (!this.#draft.moveLine(direction)) this.#recall(direction)
  }

  #recall(direction: -1 | 1): void {
    if (this.#versions[this.#version + direction] === undefined) return
    this.#versions[this.#version] = this.#draft.text
    this.#version += direction
    this.#draft.set(this.#versions[this.#version])
  }

  async #complete(): Promise<void> {
    const draft = this.#draft
    const before = draft.text.slice(draft.lineStart(), draft.cursor)
    if (before.trim() === '') return draft.replace(draft.cursor, '  ')
    const candidates = await this.#connection.complete(draft.text, draft.cursor).catch(() => [])
    if (candidates.length === 0) return
    const word = typedWord(before)
    const shared = commonStart(candidates)
    if (shared.length > word.length || candidates.length === 1) draft.replace(draft.cursor - word.length, shared)
    if (candidates.length > 1) this.#candidates = candidates
  }

  /** A text that is taller than the terminal scrolls with its cursor. */
  #draw(): void {
    const { width, height } = this.#area
    const { rows, cursor } = this.#draft.layOut(width)
    const help = this.#search
      ? [clipped(printable(this.#search.status), width)]
      : inColumns(this.#candidates.map(printable), width)
    const below = help.map(dim)
    const room = Math.max(1, height - 1 - below.length)
    const top = Math.max(0, Math.min(cursor.row - (room >> 1), rows.length - room))
    this.#area.draw([...rows.slice(top, top + room), ...below], { ...cursor, row: cursor.row - top })
  }
}

/** In the letter case of the first. */
function commonStart([first, ...others]: readonly string[]): string {
  const shared = (text: string): boolean => others.every((other) => other.toLowerCase().startsWith(text.toLowerCase()))
  while (!shared(first)) first = first.slice(0, -1)
  return first
}

function inColumns(words: readonly string[], width: number): string[] {
  const cell = words.reduce((most, word) => Math.max(most, widthOf(word)), 0) + 2
  const perRow = Math.max(1, Math.floor(width / cell))
  const rows = Array.from({ length: Math.min(Math.ceil(words.length / perRow), CANDIDATE_ROWS) }, (_, row) => {
    const cells = words.slice(row * perRow, (row + 1) * perRow).map((word) => word + ' '.repeat(cell - widthOf(word)))
    return clipped(cells.join('').trimEnd(), width)
  })
  const more = words.length - rows.length * perRow
  return more > 0 ? [...rows, `and ${more} more`] : rows
}
