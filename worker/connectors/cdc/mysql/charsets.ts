// A query gets its text in UTF-8, and the binlog has it in the column's own character set.
import { MillraceError } from '../../../../shared/base/errors.js'
import type { Database } from '../../jdbc/database.js'
import type { Cell } from '../../jdbc/dialect.js'
import type { Target } from '../../jdbc/target.js'

export type TextDecoder = (bytes: Buffer, start: number, end: number) => Cell

const utf8: TextDecoder = (bytes, start, end) => bytes.toString('utf8', start, end)

/** By the names that MySQL and iconv-lite have for them. These are too large to ask the server for. */
const LARGE_CHARSETS = new Map([
  ['ucs2', 'utf16be'],
  ['utf16', 'utf16be'],
  ['utf16le', 'utf16le'],
  ['utf32', 'utf32be'],
  ['gb18030', 'gb18030'],
])

/** The first byte of EUC-JP's characters of three. */
const THIRD_PLANE = 0x8f

export class Charsets {
  readonly #database: Database
  /** The character set of each collation's number. */
  readonly #names = new Map<number, string>()
  readonly #decoders = new Map<string, TextDecoder>([
    ['utf8mb4', utf8],
    ['utf8mb3', utf8],
    ['utf8', utf8],
    ['binary', (bytes, start, end) => bytes.subarray(start, end)],
  ])

  constructor(database: Database) {
    this.#database = database
  }

  /** Undefined unless a table that has been loaded uses that character set. */
  decoderOf(collation: number): TextDecoder | undefined {
    return this.#decoders.get(this.#names.get(collation) ?? '')
  }

  async load({ remote }: Target): Promise<void> {
    if (this.#names.size === 0)
      for (const [id, name] of await this.#database.ask(
        'SELECT id, character_set_name FROM information_schema.collations',
      ))
        this.#names.set(Number(id), name as string)
    const used = await this.#database.ask(
      `SELECT DISTINCT character_set_name, maxlen
      FROM information_schema.columns JOIN information_schema.character_sets USING (character_set_name)
      WHERE table_schema = ? AND table_name = ?`,
      remote.schema,
      remote.name,
    )
    for (const [name, longest] of used as string[][])
      if (!this.#decoders.has(name)) this.#decoders.set(name, await this.#decoderFor(name, Number(longest)))
  }

  async #decoderFor(name: string, longest: number): Promise<TextDecoder> {
    const large = LARGE_CHARSETS.get(name)
    if (large) {
      const iconv = (await import('iconv-lite')).default
      return (bytes, start, end) => iconv.decode(bytes.subarray(start, end), large, { stripBOM: false })
    }
    if (longest > 3 || !/^\w+$/.test(name))
      throw new MillraceError('unsupported', `Millrace cannot read the character set ${name} from a binlog`)
    const characters = await this.#charactersOf(name, longest)
    return (bytes, start, end) => {
      let text = ''
      for (let at = start, code = 0; at < end; at++) {
        code = 256 * code + bytes[at]
        const character = characters.get(code)
        if (character === undefined && code < 256 ** (longest - 1)) continue
        text += character ?? '?'
        code = 0
      }
      return text
    }
  }

  /** Tables of old character sets differ in details, so the server says what each code means to it. */
  async #charactersOf(name: string, longest: number): Promise<Map<number, string>> {
    const codes = [
      'SELECT n FROM bytes',
      'SELECT 256 * a.n + b.n FROM bytes a, bytes b WHERE a.n >= 128',
      `SELECT 65536 * ${THIRD_PLANE} + 256 * a.n + b.n FROM bytes a, bytes b WHERE a.n >= 128 AND b.n >= 128`,
    ]
    const rows = await this.#database.ask(`
      WITH RECURSIVE bytes (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM bytes WHERE n < 255)
      SELECT n, CONVERT(CHAR(n USING ${name}) USING utf8mb4) AS c FROM (${codes.slice(0, longest).join(' UNION ALL ')}) AS codes
      HAVING CHAR_LENGTH(c) = 1`)
    return new Map(rows.map(([code, character]) => [Number(code), character as string]))
  }
}
