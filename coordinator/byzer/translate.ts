// A Byzer script as statements in Flink's SQL. Nothing runs until the whole script has been translated.
import { at, MillraceError, type Span, unreachable } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'
import { invalid, unsupported } from '../planner/bind/context.js'
import type { Name } from '../sql/ast.js'
import type { Variables } from '../sql/tokens.js'
import { type InlineData, inlineRows, readCsv, readJsonLines } from './inline-data.js'
import { statementsIn } from './lexer.js'
import type { Options } from './options.js'
import { translateQuery } from './query.js'
import { setting, translateSave } from './save.js'
import { joined, placed, quote, sql, type Sql } from './sql-text.js'
import { parseStatement, type DataLocation, type Statement, type StatementOf } from './statements.js'
import { kafkaStream, mockStream, withWatermark } from './streams.js'
import { sameName, type Table, type ReadContext } from './table.js'

export interface Translation {
  readonly statements: readonly Sql[]
  /** Of each `save` that has one, as a path or a URL. */
  readonly checkpointLocations: readonly string[]
  readonly notes: readonly string[]
}

/** The span of an error is a range of `script`. */
export function translateByzer(script: string, given: Variables): Translation {
  const variables = new Map(Object.entries(given))
  const translator = new Translator(variables)
  for (const tokens of statementsIn(script, variables)) {
    const statement = parseStatement(script, tokens)
    at(statement.span, () => translator.take(statement))
  }
  return translator.finish()
}

interface Defined {
  readonly name: Name
  readonly table: Table
  readonly data?: InlineData
}

const CHECKING: ReadContext = { declare: (name) => name, notify() {} }

class Translator {
  readonly #variables: Map<string, string>
  readonly #connections = new Map<string, Options>()
  readonly #tables = new Map<string, Defined>()
  /** The name of each table that is created, by its definition. */
  readonly #declared = new Map<string, string>()
  readonly #statements: Sql[] = []
  readonly #locations: string[] = []
  readonly #notes = new Set<string>()
  #last?: Defined

  constructor(variables: Map<string, string>) {
    this.#variables = variables
  }

  take(statement: Statement): void {
    switch (statement.kind) {
      case 'set':
        return this.#set(statement)
      case 'connect': {
        const { format, name, options } = statement
        if (!/^(jdbc|streamJDBC|kafka)$/i.test(format.text)) throw unsupported(`connect ${format.text}`, format.span)
        this.#connections.set(name.text, options)
        return
      }
      case 'load':
        return this.#define({ name: statement.name, ...this.#load(statement) })
      case 'select': {
        // A later statement may give one of these names to another table.
        const tables = new Map(this.#tables)
        const table: Table = (use) =>
          translateQuery(statement.query, ({ parts, span }) => find(tables, parts.join('.'), span).table, use)
        return this.#define({ name: statement.name, table })
      }
      case 'register': {
        const { format, path, options, span } = statement
        if (!sameName(format.text, 'WaterMarkInPlace')) throw unsupported(`register ${format.text}`, format.span)
        const input = options.find('inputTable')
        const { name, table } = find(this.#tables, input?.value ?? path.text, (input ?? path).span)
        this.#define({ name, table: withWatermark(table, options, span) })
        return options.finish()
      }
      case 'save':
        return this.#save(statement)
      default:
        return unreachable(statement)
    }
  }

  /** As in Byzer, a script that saves nothing shows its last table. */
  finish(): Translation {
    if (this.#statements.length === 0 && this.#last) {
      const { name, table } = this.#last
      const { streaming, columns, query } = table(CHECKING)
      if (streaming)
        throw invalid(
          'The script saves nothing, so no stream would start.',
          name.span,
          `Add: save append ${name.text} as console.\`\`;`,
        )
      this.#statements.push(
        placed(sql`SELECT ${joined(columns.map(({ id }) => quote(id)))} FROM (${query})`, name.span),
      )
    }
    return { statements: this.#statements, checkpointLocations: this.#locations, notes: [...this.#notes] }
  }

  #set({ name, value, options }: StatementOf<'set'>): void {
    const type = options.read('type', (given) => {
      if (['text', 'string', 'defaultParam', 'conf'].includes(given)) return given
      throw unsupported(`set with type="${given}"`, undefined, 'Give the value with --var NAME=VALUE.')
    })
    options.finish(['scope', 'mode'])
    if (type === 'conf' || name.startsWith('spark.')) {
      if (/timeZone$|ansi|caseSensitive/i.test(name) && !/^(UTC|GMT|false)$/i.test(value))
        throw unsupported(`The setting ${name}`, undefined)
      this.#notes.add(`The setting ${name} has no effect in Millrace.`)
    }
    if (type !== 'defaultParam' || !this.#variables.has(name)) this.#variables.set(name, value)
  }

  #define(defined: Defined): void {
    defined.table(CHECKING)
    this.#tables.set(defined.name.text.toLowerCase(), defined)
    this.#last = defined
  }

  #load(load: StatementOf<'load'>): Omit<Defined, 'name'> {
    const { format, path, options } = load
    switch (format.text.toLowerCase()) {
      case 'jsonstr':
      case 'csvstr': {
        const text = this.#variables.get(path.text)
        const hint = suggest(path.text, this.#variables.keys())
        if (text === undefined)
          throw new MillraceError('unknown-name', `The variable ${path.text} has no value.`, { span: path.span, hint })
        const data = at(path.span, () =>
          sameName(format.text, 'jsonStr') ? readJsonLines(text) : readCsv(text, options),
        )
        options.finish()
        const rows = at(path.span, () => inlineRows(data))
        return { table: () => rows, data }
      }
      case 'mockstream': {
        const { data } = find(this.#tables, path.text, path.span)
        if (!data) throw unsupported('A mockStream of a table that is not loaded from jsonStr or csvStr', path.span)
        return { table: mockStream(load, data) }
      }
      case 'kafka':
        return { table: kafkaStream(load, this.#connected(load)) }
      default:
        throw unsupported(`Loading ${format.text}`, format.span, 'Load jsonStr, csvStr, mockStream or kafka.')
    }
  }

  /** Takes the options of the connection that the path starts with, if it does, and gives the rest of the path. */
  #connected({ format, path, options }: DataLocation): string {
    const [first, ...rest] = path.text.split('.')
    const connection = this.#connections.get(first)
    if (connection) options.inherit(connection)
    else if (/jdbc/i.test(format.text) && !options.find('url')) {
      const hint = suggest(first, this.#connections.keys()) ?? `Write connect jdbc where url="..." as ${first}; first.`
      throw new MillraceError('unknown-name', `There is no connection ${first}.`, { span: path.span, hint })
    }
    return connection ? rest.join('.') : path.text
  }

  #save(save: StatementOf<'save'>): void {
    const { table } = find(this.#tables, save.table.text, save.table.span)
    const use: ReadContext = {
      declare: (name, definition) => this.#declare(name, definition),
      notify: (note) => this.#notes.add(note),
    }
    const statements = translateSave(save, this.#connected(save), table, use)
    const name = this.#variables.get('streamName') ?? save.table.text
    const settings = [setting('table.local-time-zone', 'UTC'), setting('pipeline.name', name)]
    this.#statements.push(...settings.map((each) => placed(each, save.span)), ...statements)
    save.options.read('checkpointLocation', (location) => {
      if (/^(?!file:|s3a?:)\w+:\/\//.test(location))
        throw unsupported('This kind of checkpointLocation', undefined, 'Name a folder, or s3://BUCKET/PREFIX.')
      this.#locations.push(location.replace(/^file:(\/\/)?/, '').replace(/^s3a:/, 's3:'))
    })
  }

  #declare(wanted: string, definition: Sql): string {
    const known = this.#declared.get(definition.text)
    if (known) return known
    let name = wanted
    for (let count = 2; [...this.#declared.values()].includes(name); count++) name = `${wanted}_${count}`
    this.#declared.set(definition.text, name)
    const create = sql`CREATE TEMPORARY TABLE ${quote(name)} ${definition}`
    this.#statements.push(
      ...[sql`DROP TEMPORARY TABLE IF EXISTS ${quote(name)}`, create].map((each) => placed(each, definition.origin!)),
    )
    return name
  }
}

function find(tables: ReadonlyMap<string, Defined>, name: string, span: Span): Defined {
  const found = tables.get(name.toLowerCase())
  if (found) return found
  const hint = suggest(
    name,
    [...tables.values()].map((each) => each.name.text),
  )
  throw new MillraceError('unknown-name', `There is no table ${name}.`, { span, hint })
}
