// Datafaker's expressions: text with generators in it, such as `#{Name.firstName} is #{Number.numberBetween '1','9'}`.
import { MillraceError } from '../../../../shared/base/errors.js'
import { suggest } from '../../../../shared/base/suggest.js'
import type { SqlType } from '../../../../shared/types/sql-type.js'
import { FICTION_PROVIDERS } from './fiction.js'
import { LIBRARY_PROVIDERS } from './library.js'
import { Arguments, type Maker, type Provider, type FakerContext } from './provider.js'
import { TIME_PROVIDERS } from './times.js'
import { VALUE_PROVIDERS } from './values.js'

export const PROVIDERS: Readonly<Record<string, Provider>> = {
  ...VALUE_PROVIDERS,
  ...TIME_PROVIDERS,
  ...LIBRARY_PROVIDERS,
  ...FICTION_PROVIDERS,
}

/** flink-faker's own examples have a stray parenthesis after the arguments. */
const DIRECTIVE = /^#\{\s*([\w.]+)(?:\(\))?((?:[\s,]*'(?:[^']|'')*'(?!'))*)[\s)]*\}/
const ARGUMENT = /'((?:[^']|'')*)'/g

export function compileTemplate(template: string, context: FakerContext, column: SqlType): Maker {
  const parts: Maker[] = []
  for (let rest = template; rest !== '';) {
    const literal = rest.split('#{', 1)[0]
    const directive = literal === '' ? DIRECTIVE.exec(rest) : undefined
    if (directive === null) {
      const hint = "Write a generator as #{Name.method ''first'',''second''}. In SQL text each quote is doubled."
      throw new MillraceError('invalid-option', `cannot read ${rest.slice(0, 60)}`, { hint })
    }
    parts.push(directive ? compileDirective(directive[1], directive[2], context, column) : () => literal)
    rest = rest.slice((directive?.[0] ?? literal).length)
  }
  return parts.length === 1 ? parts[0] : () => parts.map((make) => make()).join('')
}

function compileDirective(name: string, list: string, context: FakerContext, column: SqlType): Maker {
  const values = Array.from(list.matchAll(ARGUMENT), (match) => match[1].replaceAll("''", "'"))
  const args = new Arguments(name, values)
  const make = findProvider(name)(args, context, column)
  if (args.left > 0) throw args.invalid(`does not support the argument '${args.text()}'`)
  return make
}

/** Datafaker also resolves the names in its data files, which have underscores and are often plural. */
function findProvider(name: string): Provider {
  const plain = (text: string): string => text.toLowerCase().replaceAll('_', '')
  const names = Object.keys(PROVIDERS)
  const found =
    names.find((known) => plain(known) === plain(name)) ?? names.find((known) => `${plain(known)}s` === plain(name))
  if (found) return PROVIDERS[found]
  const hint =
    suggest(name, names) ?? "docs/faker.md lists them. #{Options.option ''a'',''b''} picks from your own list."
  throw new MillraceError('invalid-option', `there is no generator ${name}`, { hint })
}
