// The file that `--kafka-config` names: a `client.properties`, as Kafka's own tools take it.
import { readFileSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { MillraceError } from '../base/errors.js'
import { decodeText } from '../base/text-encoding.js'
import { CLIENT_OPTIONS } from './config.js'

export interface ConfigFile {
  /** Under the names that they have in a table, with absolute paths. */
  readonly options: Readonly<Record<string, string>>
  /** The names in the file that Millrace takes no value from. */
  readonly ignored: readonly string[]
}

/** Only the path is ever stored, so a password stays out of the store, and a new one needs no new statement. */
export function readConfigFile(path: string | undefined): ConfigFile {
  const options: Record<string, string> = {}
  const ignored: string[] = []
  if (path === undefined) return { options, ignored }
  for (const [name, value] of parseProperties(read(path), path)) {
    const option = `properties.${name}`
    if (!Object.hasOwn(CLIENT_OPTIONS, option) || name === 'bootstrap.servers') ignored.push(name)
    else options[option] = name.endsWith('.location') ? resolve(dirname(path), value) : value
  }
  return { options, ignored }
}

function read(path: string): string {
  try {
    return decodeText(readFileSync(path), path)
  } catch (error) {
    if (error instanceof MillraceError) throw error
    const { code } = error as NodeJS.ErrnoException
    throw new MillraceError('not-found', `Cannot read ${path}, which --kafka-config names (${code}).`, {
      hint: 'The coordinator and every worker need the file under this path.',
    })
  }
}

const ESCAPES: Readonly<Record<string, string>> = { t: '\t', n: '\n', r: '\r', f: '\f' }

/** Java's syntax: comments start with `#` or `!`, and a line that ends in an odd number of backslashes goes on. */
function parseProperties(text: string, path: string): [name: string, value: string][] {
  const unescape = (part: string): string =>
    part.replace(/\\(?:u([\da-fA-F]{4})|(.?))/gs, (_, code: string | undefined, letter: string) =>
      code ? String.fromCharCode(parseInt(code, 16)) : (ESCAPES[letter] ?? letter),
    )
  const lines = text.split(/\r\n?|\n/).map((line) => line.trimStart())
  const entries: [string, string][] = []
  for (let at = 0; at < lines.length; at++) {
    const number = at + 1
    let line = lines[at]
    if (/^([#!]|$)/.test(line)) continue
    while (/(?<!\\)(\\\\)*\\$/.test(line)) line = line.slice(0, -1) + (lines[++at] ?? '')
    const match = /^([a-z][a-z\d._-]*)(?:\s*[=:]|\s)(.*)$/s.exec(line)
    // The line is not quoted, since it may be a part of a key.
    if (!match) {
      throw new MillraceError('invalid-option', `${path}:${number} is not NAME=VALUE.`, {
        hint: 'A name is in lower case. End a line with \\ to go on in the next.',
      })
    }
    entries.push([match[1], unescape(match[2].trim())])
  }
  return entries
}
