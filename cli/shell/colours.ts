import { KEYWORDS } from '../../coordinator/sql/keywords.js'

/** The codes that a terminal takes between `ESC [` and `m`. */
const COLOURS = { comment: '90', text: '33', number: '35', keyword: '32' }

// The SQL is unfinished, so a string or a comment may lack its end, which the lexer would refuse.
const PIECES =
  /(?<comment>(?:--|\/\/).*|\/\*[^]*?(?:\*\/|$))|(?<text>'[^']*'?)|`[^`]*`?|(?<word>[\p{L}_$][\p{L}\p{N}_$]*)|(?<number>\d+(?:\.\d*)?)/gu

/** The colour of each UTF-16 unit of the SQL, where it has one. */
export function coloursOf(sql: string): (string | undefined)[] {
  const colours = new Array<string | undefined>(sql.length)
  for (const { 0: piece, index, groups } of sql.matchAll(PIECES)) {
    const isKeyword = groups!.word !== undefined && KEYWORDS.has(piece.toUpperCase()) && sql[index - 1] !== '.'
    const kind = isKeyword ? 'keyword' : (['comment', 'text', 'number'] as const).find((each) => groups![each])
    if (kind) colours.fill(COLOURS[kind], index, index + piece.length)
  }
  return colours
}

export function coloured(text: string, colour: string | undefined): string {
  return colour === undefined || process.env.NO_COLOR ? text : `\x1b[${colour}m${text}\x1b[0m`
}
