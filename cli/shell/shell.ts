import { open } from 'node:fs/promises'
import type { Writable } from 'node:stream'
import { finished } from 'node:stream/promises'
import type { Connection, Rows } from '../../library/connection.js'
import { runScript, type ScriptOptions } from '../../library/script.js'
import { MillraceError, unreachable } from '../../shared/base/errors.js'
import { formatError } from '../output/errors.js'
import { printNotice } from '../output/live-area.js'
import { LiveTable, type ViewMode } from '../output/live-table.js'
import { type OutputFormat, type Printer, printerFor, printWith } from '../output/printer.js'
import { TablePrinter } from '../output/table.js'
import { verticalPrinter } from '../output/vertical.js'
import { checkScript, readScript } from '../scripts.js'
import { explainSilence } from '../silence.js'
import { type Command, commandOf, HELP, type Mode } from './commands.js'
import type { Keyboard, Stroke } from './keyboard.js'

export interface ShellOptions {
  readonly output: OutputFormat
  readonly var?: Readonly<Record<string, string>>
  readonly cluster?: string
  readonly debug?: boolean
}

/** Runs what the user enters. No error ends it. */
export class Shell {
  failed = false
  readonly #connection: Connection
  readonly #options: ShellOptions
  readonly #keyboard?: Keyboard
  #mode: Mode
  /** Takes the results, after `.output`. */
  #file?: Writable
  #viewMode: ViewMode = 'table'
  #view?: LiveTable
  #running?: AbortController

  constructor(connection: Connection, options: ShellOptions, keyboard?: Keyboard) {
    this.#connection = connection
    this.#options = options
    this.#mode = options.output
    this.#keyboard = keyboard
    if (keyboard) keyboard.intercept = (stroke) => this.#control(stroke)
  }

  async run(inputs: AsyncIterable<string>): Promise<void> {
    for await (const text of inputs) {
      try {
        const command = commandOf(text) ?? { kind: 'sql', sql: text }
        if (command.kind === 'quit') break
        await this.#obey(command)
      } catch (error) {
        this.failed = true
        printNotice(formatError(error, this.#options.debug))
      }
    }
    await this.#writeTo(undefined)
  }

  interrupt(): void {
    this.#running?.abort()
    this.#keyboard?.discard()
  }

  async #obey(command: Command): Promise<void> {
    switch (command.kind) {
      case 'sql': {
        const script = { name: 'input', text: command.sql, baseDirectory: process.cwd() }
        return this.#execute((options) => runScript(script, this.#connection, options))
      }
      case 'read': {
        if (command.path === '-') throw new MillraceError('usage', 'The shell is reading standard input already.')
        const script = await checkScript(
          await readScript(command.path),
          this.#options.var ?? {},
          this.#options.cluster !== undefined,
        )
        return this.#execute((options) => script.run(this.#connection, options))
      }
      case 'output':
        return this.#writeTo(command.path)
      case 'mode':
        return this.#setMode(command.mode ?? this.#mode, command.mode === undefined)
      case 'toggle-vertical':
        return this.#setMode(this.#mode === 'vertical' ? 'table' : 'vertical', this.#keyboard !== undefined)
      case 'help':
        return printNotice(HELP)
      case 'quit':
        return
      default:
        return unreachable(command)
    }
  }

  #setMode(mode: Mode, saysSo: boolean): void {
    this.#mode = mode
    if (saysSo) printNotice(`The mode is ${mode}.`)
  }

  async #writeTo(path: string | undefined): Promise<void> {
    const old = this.#file
    this.#file = undefined
    if (old) await finished(old.end())
    if (path === undefined) return
    const file = await open(path, 'w').catch(({ code }: NodeJS.ErrnoException) => {
      throw new MillraceError('usage', `Cannot write ${path} (${code}).`, { hint: 'Results go to the screen.' })
    })
    // A failed write stops the query. Its error is thrown when the file is closed.
    this.#file = file.createWriteStream().on('error', () => this.interrupt())
  }

  async #execute(run: (options: ScriptOptions) => Promise<void>): Promise<void> {
    this.#running = new AbortController()
    try {
      await run({
        variables: this.#options.var,
        ordered: this.#showsTable,
        signal: this.#running.signal,
        notify: (message) => printNotice(`note: ${message}`),
        take: async (result) => {
          void explainSilence(result)
          if (result?.kind === 'rows') await printWith(await this.#printerFor(result), result, this.#file)
          else if (result) printNotice(`statement: ${result.name}`)
          else if (this.#keyboard) printNotice('OK')
        },
      })
    } finally {
      this.#running = undefined
      this.#view = undefined
      if (this.#file?.errored) await this.#writeTo(undefined)
    }
  }

  /** Whether a result is drawn as a table on a terminal. */
  get #showsTable(): boolean {
    return (this.#mode === 'table' || this.#mode === 'wide') && process.stdout.isTTY && !this.#file
  }

  async #printerFor(rows: Rows): Promise<Printer> {
    const mode = this.#mode
    if (mode === 'vertical') return verticalPrinter(rows)
    if (mode === 'csv' || mode === 'json') return printerFor(rows, mode)
    if (!this.#showsTable) return new TablePrinter(rows)
    const room = mode === 'table' && process.stdout.columns > 0 ? process.stdout.columns - 1 : undefined
    if (!rows.streaming) return new TablePrinter(rows, { room })
    const keys = rows.updating && this.#keyboard ? 'Tab switches the view, Ctrl-C stops.' : undefined
    this.#view = new LiveTable(rows, process.stdout, keys, room)
    this.#view.mode = this.#viewMode
    return this.#view
  }

  /** Takes the keys that act on a running statement. It gives false for the others, which wait for the next prompt. */
  #control({ name }: Stroke): boolean {
    if (name === 'ctrl-c' && this.#running) {
      this.interrupt()
      return true
    }
    if (name === 'tab' && this.#view) {
      this.#viewMode = this.#viewMode === 'table' ? 'changelog' : 'table'
      this.#view.mode = this.#viewMode
      return true
    }
    return false
  }
}
