// Parses the text of a `.proto` file: proto2, proto3 or an edition. Services and extensions are passed over.
import {
  type EnumDeclaration,
  type FieldDeclaration,
  type FileDeclaration,
  MAX_NESTING,
  type MessageDeclaration,
} from './declarations.js'
import { Tokens } from './tokens.js'

/** A message that is still being parsed. The top of a file is one too, without fields. */
interface Scope {
  readonly options: Map<string, string>
  readonly fields: FieldDeclaration[]
  readonly messages: MessageDeclaration[]
  readonly enums: EnumDeclaration[]
}

/** A value in Protobuf's text format. A list stands as its items, each under the list's name. */
type OptionValue = string | readonly (readonly [name: string, value: OptionValue])[]

const LABELS = ['optional', 'required', 'repeated'] as const
const MAX_FIELD_NUMBER = 2 ** 29 - 1
const CONFLUENT_META = /^\(\.?(confluent\.)?field_meta\)/

const newScope = (): Scope => ({ options: new Map(), fields: [], messages: [], enums: [] })

/** `file` is for messages. */
export function parseProto(text: string, file: string): FileDeclaration {
  return new Parser(new Tokens(text, file)).file()
}

class Parser {
  readonly #tokens: Tokens
  #depth = 0

  constructor(tokens: Tokens) {
    this.#tokens = tokens
  }

  file(): FileDeclaration {
    const tokens = this.#tokens
    const syntax = this.#syntax()
    const scope = newScope()
    const imports: string[] = []
    let packageName = ''
    while (tokens.next !== '') {
      if (tokens.accept('package')) {
        packageName = tokens.dottedName()
        tokens.expect(';')
      } else if (tokens.accept('import')) {
        if (['public', 'weak', 'option'].includes(tokens.next)) tokens.take()
        imports.push(Buffer.from(tokens.string(), 'latin1').toString())
        tokens.expect(';')
      } else if (tokens.accept('service')) this.#skipStatement()
      else if (!this.#declaration(scope)) throw tokens.expected('a message, an enum, an import or an option')
    }
    return { syntax, package: packageName, imports, ...scope }
  }

  #syntax(): FileDeclaration['syntax'] {
    const tokens = this.#tokens
    if (tokens.next !== 'syntax' && tokens.next !== 'edition') return 'proto2'
    const isEdition = tokens.take() === 'edition'
    tokens.expect('=')
    const name = tokens.string()
    const syntax = isEdition ? 'editions' : (['proto2', 'proto3'] as const).find((known) => known === name)
    if (!syntax) throw tokens.error(`the syntax ${JSON.stringify(name)} is neither "proto2" nor "proto3"`)
    tokens.expect(';')
    return syntax
  }

  /** What may stand in a file and in a message alike. False if something else comes. */
  #declaration(scope: Scope): boolean {
    const tokens = this.#tokens
    if (tokens.accept('export') || tokens.accept('local')) {
      if (tokens.next !== 'message' && tokens.next !== 'enum') throw tokens.expected('a message or an enum')
    }
    if (tokens.accept('message')) scope.messages.push(this.#message(tokens.name()))
    else if (tokens.accept('enum')) scope.enums.push(this.#enum())
    else if (tokens.accept('extend')) this.#skipStatement()
    else if (tokens.accept('option')) {
      this.#option(scope.options)
      tokens.expect(';')
    } else return tokens.accept(';')
    return true
  }

  #message(name: string): MessageDeclaration {
    const tokens = this.#tokens
    const scope = newScope()
    this.#block(() => {
      if (tokens.accept('reserved') || tokens.accept('extensions')) this.#skipStatement()
      else if (tokens.accept('oneof')) this.#oneof(scope)
      else if (!this.#declaration(scope)) this.#field(scope)
    })
    return { name, ...scope }
  }

  #oneof(scope: Scope): void {
    const name = this.#tokens.name()
    this.#block(() => (this.#tokens.accept('option') ? this.#skipStatement() : this.#field(scope, name)))
  }

  #field(scope: Scope, oneof?: string): void {
    const tokens = this.#tokens
    const label = LABELS.find((each) => tokens.accept(each))
    const type = tokens.dottedName()
    const entry = type === 'map' && tokens.accept('<') ? this.#mapEntry() : undefined
    const name = tokens.name()
    tokens.expect('=')
    const number = tokens.integer()
    if (number < 1 || number > MAX_FIELD_NUMBER) throw tokens.error(`${number} cannot be the number of a field`)
    const twin = scope.fields.find((other) => other.number === number || other.name === name)
    if (twin) throw tokens.error(`the field ${name} = ${number} clashes with ${twin.name} = ${twin.number}`)
    const field = { name, number, label, type, oneof, options: this.#fieldOptions() }
    if (type === 'group' && tokens.next === '{') {
      scope.messages.push(this.#message(name))
      scope.fields.push({ ...field, name: name.toLowerCase(), type: name, isGroup: true })
      return
    }
    tokens.expect(';')
    const entryName = `${name.replace(/(?:^|_+)(.?)/g, (_, first: string) => first.toUpperCase())}Entry`
    if (entry) scope.messages.push({ ...entry, name: entryName })
    scope.fields.push(entry ? { ...field, label: 'repeated', type: entryName } : field)
  }

  #mapEntry(): Omit<MessageDeclaration, 'name'> {
    const part = (name: string, number: number, after: string): FieldDeclaration => {
      const type = this.#tokens.dottedName()
      this.#tokens.expect(after)
      return { name, number, type, options: new Map() }
    }
    const fields = [part('key', 1, ','), part('value', 2, '>')]
    return { isImplied: true, options: new Map([['map_entry', 'true']]), fields, messages: [], enums: [] }
  }

  #enum(): EnumDeclaration {
    const tokens = this.#tokens
    const name = tokens.name()
    const values: [string, number][] = []
    this.#block(() => {
      if (tokens.accept('option') || tokens.accept('reserved')) return this.#skipStatement()
      const symbol = tokens.name()
      tokens.expect('=')
      values.push([symbol, tokens.integer()])
      this.#fieldOptions()
      tokens.expect(';')
    })
    if (values.length === 0) throw tokens.error(`the enum ${name} has no values`)
    return { name, values }
  }

  #fieldOptions(): Map<string, string> {
    const options = new Map<string, string>()
    if (!this.#tokens.accept('[')) return options
    do this.#option(options)
    while (this.#tokens.accept(','))
    this.#tokens.expect(']')
    return options
  }

  #option(options: Map<string, string>): void {
    const tokens = this.#tokens
    const parts: string[] = []
    do {
      const isExtension = tokens.accept('(')
      parts.push(isExtension ? `(${tokens.dottedName()})` : tokens.name())
      if (isExtension) tokens.expect(')')
    } while (tokens.accept('.'))
    tokens.expect('=')
    setOption(options, parts.join('.').replace(CONFLUENT_META, 'meta'), this.#value())
  }

  #value(): OptionValue {
    const tokens = this.#tokens
    if (tokens.isAtString) return tokens.string()
    if (tokens.next === '{') return this.#members('{', '}')
    if (tokens.next === '<') return this.#members('<', '>')
    const sign = tokens.next === '-' || tokens.next === '+' ? tokens.take().replace('+', '') : ''
    return sign + (/^\.?\d/.test(tokens.next) ? tokens.take() : tokens.dottedName())
  }

  #members(open: string, close: string): OptionValue {
    const tokens = this.#tokens
    const members: [string, OptionValue][] = []
    const member = (): void => {
      let name = ''
      if (tokens.accept('[')) while (tokens.next !== '' && !tokens.accept(']')) name += tokens.take()
      else name = tokens.name()
      tokens.accept(':')
      const item = (): void => {
        members.push([name, this.#value()])
        tokens.accept(',')
      }
      if (tokens.next === '[') this.#block(item, '[', ']')
      else item()
      tokens.accept(',')
    }
    this.#block(member, open, close)
    return members
  }

  #block(statement: () => void, open = '{', close = '}'): void {
    const tokens = this.#tokens
    tokens.expect(open)
    this.#depth++
    if (this.#depth > MAX_NESTING) throw tokens.error(`it is nested more than ${MAX_NESTING} levels deep`)
    while (!tokens.accept(close)) {
      if (tokens.next === '') throw tokens.expected(`'${close}'`)
      if (!tokens.accept(';')) statement()
    }
    this.#depth--
  }

  /** Up to its semicolon, or to the end of its block. */
  #skipStatement(): void {
    const tokens = this.#tokens
    for (let braces = 0, brackets = 0; ;) {
      if (tokens.next === '' || (braces === 0 && tokens.next === '}')) throw tokens.expected(braces ? "'}'" : "';'")
      const token = tokens.take()
      braces += Number(token === '{') - Number(token === '}')
      brackets += Number(token === '[') - Number(token === ']')
      if (braces === 0 && brackets === 0 && (token === ';' || token === '}')) return
    }
  }
}

function setOption(options: Map<string, string>, name: string, value: OptionValue): void {
  if (typeof value === 'string') options.set(name, value)
  else if (name !== 'meta.params') for (const [inner, each] of value) setOption(options, `${name}.${inner}`, each)
  else {
    const entry = new Map(value)
    const key = entry.get('key')
    if (typeof key === 'string') setOption(options, `params.${key}`, entry.get('value') ?? '')
  }
}
