import type { Connection, Rows } from '../../library/connection.js'
import { runScript } from '../../library/script.js'
import { formatError } from '../output/errors.js'
import { printNotice } from '../output/live-area.js'
import { LiveTable, type ViewMode } from '../output/live-table.js'
import { type OutputFormat, printRows, printWith } from '../output/printer.js'
import { explainSilence } from '../silence.js'
import { commandOf } from './input.js'
import type { Keyboard, Stroke } from './keyboard.js'

const HELP = `End a statement with ; and press Enter. SHOW TABLES and SHOW JOBS say what there is.

  Tab         completes a keyword, a function, a table or a column
  Up, Down    move between lines, and then through the history (Ctrl-P, Ctrl-N: straight there)
  Alt-Enter   starts a new line, even after a ;
  Ctrl-C      drops what is typed, or stops the query
  Ctrl-D      leaves, as does quit

While a query runs, Tab switches between its table and its changelog.`

export interface ShellOptions {
  readonly output: OutputFormat
  readonly var?: Readonly<Record<string, string>>
  readonly debug?: boolean
}

/** Runs what the user enters. No error ends it. */
export class Shell {
  failed = false
  readonly #connection: Connection
  readonly #options: ShellOptions
  readonly #keyboard?: Keyboard
  #mode: ViewMode = 'table'
  #view?: LiveTable
  #running?: AbortController

  constructor(connection: Connection, options: ShellOptions, keyboard?: Keyboard) {
    this.#connection = connection
    this.#options = options
    this.#keyboard = keyboard
    if (keyboard) keyboard.intercept = (stroke) => this.#control(stroke)
  }

  async run(inputs: AsyncIterable<string>): Promise<void> {
    for await (const text of inputs) {
      const command = commandOf(text)
      if (command === 'quit') return
      if (command === 'help') printNotice(HELP)
      else await this.#execute(text)
    }
  }

  interrupt(): void {
    this.#running?.abort()
    this.#keyboard?.discard()
  }

  async #execute(text: string): Promise<void> {
    this.#running = new AbortController()
    const { signal } = this.#running
    try {
      await runScript({ name: 'input', text, baseDirectory: process.cwd() }, this.#connection, {
        variables: this.#options.var,
        signal,
        notify: (message) => printNotice(`note: ${message}`),
        take: async (result) => {
          void explainSilence(result)
          if (result?.kind === 'rows') await this.#print(result)
          else if (result) printNotice(`statement: ${result.name}`)
          else if (this.#keyboard) printNotice('OK')
        },
      })
    } catch (error) {
      this.failed = true
      printNotice(formatError(error, this.#options.debug))
    } finally {
      this.#running = undefined
      this.#view = undefined
    }
  }

  async #print(rows: Rows): Promise<void> {
    const { output } = this.#options
    if (!this.#keyboard || output !== 'table' || !rows.streaming) return printRows(rows, output)
    this.#view = new LiveTable(rows, process.stdout, rows.updating ? 'Tab switches the view, Ctrl-C stops.' : undefined)
    this.#view.mode = this.#mode
    await printWith(this.#view, rows)
  }

  /** Takes the keys that act on a running statement. It gives false for the others, which wait for the next prompt. */
  #control({ name }: Stroke): boolean {
    if (name === 'ctrl-c' && this.#running) {
      this.interrupt()
      return true
    }
    if (name === 'tab' && this.#view) {
      this.#mode = this.#mode === 'table' ? 'changelog' : 'table'
      this.#view.mode = this.#mode
      return true
    }
    return false
  }
}
