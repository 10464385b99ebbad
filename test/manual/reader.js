// Follows a page of the manual as its reader would, and compares what happens with what the page shows.
// What becomes of a block of code depends on the words after its opening fence:
//
//   LANGUAGE file=NAME      It is saved. A `diff` edits the file.
//   sql                     It runs in the page's session. A block `text output` after it has what it prints.
//   console                 Each `$ command` runs in a shell, and prints the lines under it. `...` stands for any lines.
//   console fails           The same, and each command exits with a status other than 0.
//   console soon            Each command is repeated until it prints them.
//   console keeps-running   The command stays running. The same command later kills it, and starts it again.
//   LANGUAGE fragment       It is a piece of syntax, or needs what the page does not set up.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { formatError } from '#dist/cli/output/errors.js'
import { TablePrinter } from '#dist/cli/output/table.js'
import { parseScript } from '#dist/coordinator/sql/parse-script.js'
import { eventually } from '../lab/servers.js'
import { embedded } from '../support/embedded.js'
import { folderWith } from '../support/folders.js'
import { MAIN } from '../support/millrace.js'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const MUST_RUN = ['sql', 'js', 'ts']

/** Each block of code with its language, its other words, its text and the heading above it. */
function blocksOf(markdown) {
  let heading = ''
  return [...markdown.matchAll(/^#+ (.*)|^```(\S*)(.*)\n([^]*?)^```/gm)].flatMap(([, title, language, words, text]) => {
    if (title === undefined) return { heading, language, words: words.split(' ').filter(Boolean), text }
    heading = title
    return []
  })
}

/** A project in which Millrace and tsx are installed. `programs` are shell scripts that are put on its PATH. */
function project(t, programs) {
  const scripts = { npx: 'exec "$@"', millrace: `exec "${process.execPath}" "${MAIN}" "$@"`, ...programs }
  const folder = folderWith(t, { 'package.json': '{"type": "module"}' })
  const bin = join(folder, 'node_modules/.bin')
  mkdirSync(bin, { recursive: true })
  symlinkSync(ROOT, join(folder, 'node_modules/millrace'))
  symlinkSync(join(ROOT, 'node_modules/.bin/tsx'), join(bin, 'tsx'))
  for (const [name, script] of Object.entries(scripts)) {
    writeFileSync(join(bin, name), `#!/bin/sh\n${script}\n`)
    chmodSync(join(bin, name), 0o755)
  }
  return { folder, bin }
}

export class Reader {
  #t
  #blocks
  #env
  #session
  #running = new Map()

  /** `ports` maps each port that the page names to the one that the test uses. */
  constructor(t, page, { ports = {}, programs = {}, env = {} } = {}) {
    const markdown = readFileSync(join(ROOT, page), 'utf8')
    const { folder, bin } = project(t, programs)
    this.#t = t
    this.#blocks = blocksOf(markdown.replace(/(?<=[:( '])\d{4}\b/g, (port) => ports[port] ?? port))
    this.#env = { ...process.env, PATH: `${bin}:${process.env.PATH}`, ...env }
    this.folder = folder
    t.teardown(() => Promise.all([...this.#running.values()].map(kill)))
  }

  /** Does all that comes before this heading, or the rest of the page. */
  async follow(upTo) {
    if (upTo && !this.#blocks.some(({ heading }) => heading === upTo)) throw new Error(`No code is under ${upTo}.`)
    while (this.#blocks.length > 0 && this.#blocks[0].heading !== upTo) await this.#do(this.#blocks.shift())
  }

  /** The text of the next block in a language. */
  next(language) {
    return this.#blocks.find((block) => block.language === language).text
  }

  async #do({ heading, language, words, text }) {
    const file = words.find((word) => word.startsWith('file='))?.slice('file='.length)
    if (file) this.#save(join(this.folder, file), language, text)
    else if (words.includes('fragment')) return
    else if (language === 'console') await this.#type(text, words)
    else if (language === 'sql') await this.#query(text, heading)
    else if (MUST_RUN.includes(language) || words.includes('output'))
      throw new Error(`Nothing runs the ${language} under "${heading}".`)
  }

  #save(path, language, text) {
    if (language !== 'diff') return writeFileSync(path, text)
    const without = (mark) => text.replace(new RegExp(`^[${mark}].*\n`, 'gm'), '').replace(/^./gm, '')
    const old = readFileSync(path, 'utf8')
    if (!old.includes(without('+'))) throw new Error(`The diff does not fit ${path}.`)
    writeFileSync(
      path,
      old.replace(without('+'), () => without('-')),
    )
  }

  async #query(script, heading) {
    this.#session ??= await embedded(this.#t, this.folder)
    const shown = this.#blocks[0]?.words.includes('output') ? this.#blocks.shift().text : undefined
    let printed = ''
    try {
      for (const { span } of parseScript(script, {})) {
        const result = await this.#session.execute(script.slice(span.start, span.end))
        if (result?.kind === 'statement') await this.#session.statements.finished(result.name)
        if (result?.kind !== 'rows') continue
        const printer = new TablePrinter(result)
        for await (const batch of result.changes) printed += printer.batch(batch)
        printed += printer.end()
      }
    } catch (error) {
      if (!shown?.startsWith('error')) throw error
      return this.#t.equal(`${formatError(error)}\n`, shown, heading)
    }
    if (shown?.startsWith('...')) this.#t.match(printed, patternOf(shown), heading)
    else if (shown !== undefined) this.#t.strictSame(tableIn(printed), tableIn(shown), heading)
  }

  async #type(transcript, words) {
    for (const [, command, shown] of transcript.matchAll(/^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)/gm)) {
      const pattern = patternOf(shown)
      let printed
      const prints = async () => {
        const child = this.#start(command)
        const [status] = await child.ended
        printed = (status !== 0) === words.includes('fails') ? child.printed : `${child.printed}(status ${status})\n`
        return pattern.test(printed)
      }
      if (words.includes('keeps-running')) {
        await kill(this.#running.get(command))
        const child = this.#start(command)
        const ready = shown === '' ? /is listening/ : patternOf(`...\n${shown}...\n`)
        this.#running.set(command, child)
        await eventually(() => child.exitCode !== null || ready.test(child.printed), 60_000).catch(() => {})
        this.#t.match(child.printed, ready, command)
        continue
      }
      // If the wait runs out, the assertion shows the difference.
      await (words.includes('soon') ? eventually(prints, 60_000, 250).catch(() => {}) : prints())
      this.#t.equal(pattern.test(printed) ? shown : printed, shown, command)
    }
  }

  #start(command) {
    const options = { cwd: this.folder, env: this.#env, detached: true, stdio: ['ignore', 'pipe', 'ignore'] }
    const child = spawn('sh', ['-c', `exec 2>&1\n${command}`], options)
    Object.assign(child, { printed: '', ended: once(child, 'close') })
    child.stdout.setEncoding('utf8').on('data', (text) => (child.printed += text))
    return child
  }
}

/** Ends a command together with the processes that it has started. */
async function kill(child) {
  if (!child || child.exitCode !== null || child.signalCode !== null) return
  process.kill(-child.pid, 'SIGKILL')
  await child.ended
}

function patternOf(shown) {
  const literal = (line) => `${line.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')}(?:\\n|$)`
  const lines = shown.split('\n').slice(0, -1)
  return new RegExp(`^${lines.map((line) => (line === '...' ? '(?:.*\\n)*' : literal(line))).join('')}$`)
}

/**
 * The headings and the rows of a printed table, with its changes applied. A stream promises no order between rows, and
 * may merge the updates of one row.
 */
function tableIn(text) {
  const lines = text.trimEnd().split('\n')
  const [titles, rule, ...changes] = lines.map((line) => line.trim().split(/ {2,}/))
  if (!rule?.[0].startsWith('-')) return lines
  if (titles[0] !== 'op') return [titles.join(' | '), ...changes.map((cells) => cells.join(' | ')).sort()]
  const rows = []
  for (const [op, ...cells] of changes) {
    const row = cells.join(' | ')
    if (op.startsWith('+')) rows.push(row)
    else if (rows.includes(row)) rows.splice(rows.indexOf(row), 1)
    else rows.push(`never added: ${row}`)
  }
  return [titles.slice(1).join(' | '), ...rows.sort()]
}
