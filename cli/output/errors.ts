import { type Script, ScriptError } from '../../library/script.js'
import { messageOf, MillraceError, type Span, stackOf } from '../../shared/base/errors.js'
import { printableLines } from '../../shared/base/printable.js'

const CONTEXT = 60

/** An error as a user should see it: what, where, and what to do. */
export function formatError(error: unknown, debug = false): string {
  const cause = error instanceof ScriptError ? error.cause : error
  const known = cause instanceof MillraceError ? cause : undefined
  const lines = [`error${known ? `[${known.code}]` : ''}: ${messageOf(cause)}`]
  if (error instanceof ScriptError && error.span) lines.push(...excerpt(error.script, error.span))
  if (known?.hint) lines.push(`hint: ${known.hint}`)
  if (debug && cause instanceof Error) lines.push(stackOf(cause) ?? '')
  else if (cause instanceof TypeError || cause instanceof RangeError) {
    lines.push('hint: This is a bug in Millrace. Run again with --debug, and report what it prints.')
  }
  return printableLines(lines.join('\n'))
}

/** What comes before a secret, and then the secret: an option's value, a URL's login, and a URL's parameter. */
const SECRETS = [
  /((?:password|secret|token|jaas\.config)`?\s*=\s*(?:"|'''|'))((?:[^"\n]|(?<=\\)")*)/gi,
  /((?:password|secret|token|user[.-]info|jaas\.config|keystore\.key|\.header\.[\w-]+)'\s*=\s*)([^\s'][^\n]*)/gi,
  /((?:password|secret|token|user[.-]info|jaas\.config|keystore\.key|\.header\.[\w-]+)'\s*=?\s*')((?:[^'\n]|'')*)/gi,
  /(:\/\/[^\s:'/@]*:)((?:[^'\n]|''){1,500})(?=@)/g,
  /([?&;]password=)((?:[^'\n]|'')*)/gi,
]

/** Keeps every position, and works on text that does not parse. */
function withoutSecrets(sql: string): string {
  const hide = (_: string, before: string, secret: string): string => before + '*'.repeat(secret.length)
  return SECRETS.reduce((text, pattern) => text.replace(pattern, hide), sql)
}

/** One character for each, so the caret keeps its place, and none that a terminal would act on. */
const printable = (text: string): string => text.replaceAll('\t', ' ').replace(/\p{Cc}/gu, '\ufffd')

function excerpt({ name, text: sql }: Script, { start, end }: Span): string[] {
  const text = withoutSecrets(sql)
  const lines = text.slice(0, start).split(/\r\n?|\n/)
  const head = lines.at(-1)!
  const [tail] = text.slice(start, start + 2 * CONTEXT).split(/[\r\n]/)
  const before = printable(head.length > CONTEXT ? `...${head.slice(-CONTEXT)}` : head)
  const marked = Math.max(1, [...tail.slice(0, end - start)].length)
  const gutter = ' '.repeat(String(lines.length).length)
  return [
    `${gutter}--> ${name}:${lines.length}:${[...head].length + 1}`,
    `${lines.length} | ${before}${printable(tail)}`,
    `${gutter} | ${' '.repeat([...before].length)}${'^'.repeat(marked)}`,
  ]
}
