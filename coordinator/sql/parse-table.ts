// CREATE TABLE and ALTER TABLE.
import type { Name, Option } from './ast.js'
import { parseExpression } from './parse-expression.js'
import { parseQuery } from './parse-query.js'
import { parseType } from './parse-type.js'
import type * as ddl from './statement.js'
import type { Tokens } from './tokens.js'

export function parseOption(t: Tokens): Option {
  const first = t.peek()
  const key = t.string('an option name in single quotes')
  t.expect('=')
  return { key, value: t.optionValue(), span: t.from(first) }
}

export function parseOptions(t: Tokens): Option[] {
  return t.bracketed(() => (t.sees(')') ? [] : t.list(() => parseOption(t))))
}

export function parseComment(t: Tokens): string | undefined {
  return t.accept('COMMENT') ? t.string() : undefined
}

/** Reads what follows the table's name. */
export function parseCreateTable(t: Tokens, creation: ddl.Creation): ddl.CreateTable {
  const elements = new Elements(t)
  const columnOrder = t.sees('(') && [',', ')'].includes(t.peek(2).key) && t.seesName(1) ? t.names() : undefined
  if (!columnOrder && t.sees('(')) t.bracketed(() => t.list(() => elements.parse()))
  const comment = parseComment(t)
  let distribution = parseDistribution(t)
  const partitionedBy = t.accept('PARTITIONED', 'BY') ? t.names() : []
  distribution ??= parseDistribution(t)
  const options = t.accept('WITH') ? parseOptions(t) : []
  const like = t.accept('LIKE') ? { path: t.path('a table'), modes: parseLikeModes(t) } : undefined
  const query = !like && t.accept('AS') ? t.written(() => parseQuery(t)) : undefined
  const { columns, watermark, primaryKey, keyName } = elements
  return {
    kind: 'create-table',
    ...creation,
    comment,
    columns,
    watermark,
    primaryKey,
    keyName,
    columnOrder,
    distribution,
    partitionedBy,
    options,
    like,
    query,
  }
}

export function parseOptionChange(t: Tokens): ddl.OptionChange {
  if (t.expectOne('SET', 'RESET') === 'SET') return { kind: 'set-options', options: parseOptions(t) }
  return { kind: 'reset-options', keys: t.bracketed(() => t.list(() => t.string())) }
}

/** `PARTITION (day = '2025-01-31', hour = 7)`, with each value as text. */
export function parsePartition(t: Tokens): Option[] {
  const assignment = (): Option => {
    const { text: key, span } = t.name('a column name')
    t.expect('=')
    t.acceptOne('DATE', 'TIME', 'TIMESTAMP')
    const sign = t.accept('-') ? '-' : ''
    const bare = t.peek().kind === 'number' || t.sees('TRUE') || t.sees('FALSE')
    return { key, value: sign + (bare ? t.next().text.toLowerCase() : t.string('a constant')), span }
  }
  t.expect('PARTITION')
  return t.bracketed(() => t.list(assignment))
}

export function parseTableChange(t: Tokens): ddl.TableChange {
  if (t.sees('SET') || t.sees('RESET')) return parseOptionChange(t)
  const action = t.expectOne('ADD', 'MODIFY', 'DROP', 'RENAME')
  if (action === 'ADD' || action === 'DROP') {
    const lenient = action === 'ADD' ? t.accept('IF', 'NOT', 'EXISTS') : t.accept('IF', 'EXISTS')
    if (lenient || t.sees('PARTITION', '(')) {
      return { kind: action === 'ADD' ? 'add-partitions' : 'drop-partitions', partitions: parsePartitions(t), lenient }
    }
  }
  if (action !== 'RENAME' && t.accept('DISTRIBUTION')) {
    if (action === 'DROP') return { kind: 'drop-distribution' }
    return { kind: action === 'ADD' ? 'add-distribution' : 'modify-distribution', distribution: parseBuckets(t) }
  }
  if (action === 'RENAME') {
    const from = t.name('a column name')
    t.expect('TO')
    return { kind: 'rename-column', from, to: t.name() }
  }
  if (action === 'DROP') {
    if (t.accept('WATERMARK')) return { kind: 'drop-watermark' }
    if (t.accept('PRIMARY', 'KEY')) return { kind: 'drop-primary-key' }
    if (t.accept('CONSTRAINT')) return { kind: 'drop-primary-key', name: t.name('a constraint') }
    return { kind: 'drop-columns', columns: t.sees('(') ? t.names() : [t.name('a column name')] }
  }
  const elements = new Elements(t)
  const positions = new Map<string, Name | 'first'>()
  const element = (): void => {
    const column = elements.parse()
    const place = column && t.acceptOne('FIRST', 'AFTER')
    if (place) positions.set(column.name.text, place === 'FIRST' ? 'first' : t.name('a column name'))
  }
  if (t.sees('(')) t.bracketed(() => t.list(element))
  else element()
  const { columns, watermark, primaryKey, keyName } = elements
  return { kind: action === 'ADD' ? 'add' : 'modify', columns, watermark, primaryKey, keyName, positions }
}

function parsePartitions(t: Tokens): Option[][] {
  const partitions = []
  do {
    partitions.push(parsePartition(t))
    if (t.sees('WITH')) throw t.unsupported('A partition with options', "Every partition has the table's options.")
  } while (t.accept(',') || t.sees('PARTITION'))
  return partitions
}

class Elements implements ddl.TableElements {
  readonly columns: ddl.ColumnDefinition[] = []
  watermark?: ddl.WatermarkDefinition
  primaryKey?: readonly Name[]
  keyName?: string
  readonly #t: Tokens

  constructor(t: Tokens) {
    this.#t = t
  }

  /** Gives the element if it is a column. */
  parse(): ddl.ColumnDefinition | undefined {
    const t = this.#t
    if (t.sees('WATERMARK', 'FOR')) {
      if (this.watermark) throw t.error('A table can have only one WATERMARK.')
      t.expect('WATERMARK', 'FOR')
      const column = t.name('a column name')
      t.expect('AS')
      this.watermark = { column, expr: t.written(() => parseExpression(t)) }
    } else if (!this.#parseKey(() => t.names())) {
      this.columns.push(this.#parseColumn())
      return this.columns.at(-1)
    }
    return undefined
  }

  #parseColumn(): ddl.ColumnDefinition {
    const t = this.#t
    const name = t.name('a column name')
    if (t.accept('AS'))
      return { kind: 'computed', name, expr: t.written(() => parseExpression(t)), comment: parseComment(t) }
    const type = parseType(t)
    if (t.accept('METADATA')) {
      const key = t.accept('FROM') ? t.string() : undefined
      return { kind: 'metadata', name, type, key, virtual: t.accept('VIRTUAL'), comment: parseComment(t) }
    }
    this.#parseKey(() => [name])
    return { kind: 'physical', name, type, comment: parseComment(t) }
  }

  #parseKey(columns: () => Name[]): boolean {
    const t = this.#t
    const named = t.sees('CONSTRAINT') && ['PRIMARY', 'UNIQUE'].includes(t.peek(2).key)
    if (named && t.accept('CONSTRAINT')) this.keyName = t.name().text
    if (t.sees('UNIQUE', '(')) throw t.unsupported('UNIQUE', 'Use PRIMARY KEY (...) NOT ENFORCED.')
    if (!t.sees('PRIMARY', 'KEY')) return false
    if (this.primaryKey)
      throw t.error('A table can have only one PRIMARY KEY.', 'For several columns write PRIMARY KEY (a, b).')
    t.expect('PRIMARY', 'KEY')
    this.primaryKey = columns()
    if (t.sees('ENFORCED'))
      throw t.unsupported('An enforced key', 'Write NOT ENFORCED: the data is trusted to keep it.')
    t.accept('NOT', 'ENFORCED')
    return true
  }
}

function parseDistribution(t: Tokens): ddl.Distribution | undefined {
  return t.accept('DISTRIBUTED') ? parseBuckets(t) : undefined
}

function parseBuckets(t: Tokens): ddl.Distribution {
  let columns: Name[] = []
  if (t.accept('BY')) {
    if (t.sees('RANGE')) throw t.unsupported('DISTRIBUTED BY RANGE', 'Use HASH.')
    t.accept('HASH')
    columns = t.names()
    if (!t.sees('INTO')) return { columns }
  }
  t.expect('INTO')
  const count = t.peek()
  const buckets = t.integer()
  if (buckets < 1) throw t.error('A table needs at least one bucket.', undefined, count)
  t.expect('BUCKETS')
  return { columns, buckets }
}

function parseLikeModes(t: Tokens): Partial<Record<ddl.LikePart, ddl.LikeMode>> {
  const modes: Partial<Record<ddl.LikePart, ddl.LikeMode>> = {}
  if (!t.accept('(')) return modes
  while (!t.accept(')')) {
    const mode = t.expectOne('INCLUDING', 'EXCLUDING', 'OVERWRITING')
    const part = t.expectOne(
      'ALL',
      'CONSTRAINTS',
      'DISTRIBUTION',
      'PARTITIONS',
      'GENERATED',
      'OPTIONS',
      'WATERMARKS',
      'METADATA',
    )
    modes[part] = mode
    t.accept(',')
  }
  return modes
}
