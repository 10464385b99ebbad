import type { Span } from '../../shared/base/errors.js'
import type { Expr, Name, Option, Query } from './ast.js'
import { parseExpression } from './parse-expression.js'
import { parseHints, parseQuery, seesQuery } from './parse-query.js'
import { parseComment, parseCreateTable, parseOption, parseOptions, parseTableChange } from './parse-table.js'
import { type Creation, LISTINGS, type Show, type Statement, type StatementOf } from './statement.js'
import { Tokens, type Variables } from './tokens.js'

type Unplaced<T> = T extends unknown ? Omit<T, 'span'> : never

/** Parses a whole script, so that a mistake near its end is found before anything runs. */
export function parseScript(sql: string, variables?: Variables): Statement[] {
  const t = new Tokens(sql, variables)
  const statements: Statement[] = []
  while (t.peek().kind !== 'end') {
    if (t.accept(';')) continue
    statements.push(parseStatement(t))
    if (t.peek().kind !== 'end' && !t.accept(';')) throw t.unexpected("';' or the rest of the statement")
  }
  return statements
}

/** Parses text that the catalog stored. */
export function parseWhole<T>(sql: string, parse: (t: Tokens) => T): T {
  const t = new Tokens(sql)
  const result = parse(t)
  if (t.peek().kind !== 'end') throw t.unexpected('the end')
  return result
}

function parseStatement(t: Tokens): Statement {
  const first = t.peek()
  return { ...t.nested(() => parseUnplaced(t)), span: t.from(first) }
}

const EXPLAIN_DETAILS = ['PLAN FOR', 'CHANGELOG_MODE', 'ESTIMATED_COST', 'PLAN_ADVICE', 'JSON_EXECUTION_PLAN', ',']

const FOREIGN_STATEMENTS = [
  'UPDATE',
  'DELETE',
  'TRUNCATE',
  'MERGE',
  'CALL',
  'LOAD',
  'UNLOAD',
  'ADD',
  'ANALYZE',
  'COMPILE',
]

function parseUnplaced(t: Tokens): Unplaced<Statement> {
  if (t.sees('SELECT') || seesQuery(t) || t.sees('(') || t.sees('TABLE')) return { kind: 'query', query: parseQuery(t) }
  if (t.sees('INSERT') || t.sees('EXECUTE', 'INSERT')) return parseInsert(t)
  if (t.acceptOne('EXECUTE STATEMENT SET BEGIN', 'STATEMENT SET BEGIN', 'BEGIN STATEMENT SET ;')) {
    const inserts = []
    do {
      inserts.push(parseInsert(t))
      t.expect(';')
    } while (!t.accept('END'))
    return { kind: 'statement-set', inserts }
  }
  if (t.accept('EXPLAIN')) {
    while (t.acceptOne(...EXPLAIN_DETAILS)) {
      // They have no effect: there is one form of EXPLAIN.
    }
    return { kind: 'explain', statement: parseStatement(t) }
  }
  if (t.accept('CREATE')) return parseCreate(t)
  if (t.accept('DROP')) return parseDrop(t)
  if (t.accept('ALTER')) return parseAlter(t)
  if (t.accept('SET')) return { kind: 'set', option: atEnd(t) ? undefined : parseSetting(t) }
  if (t.accept('RESET')) return { kind: 'reset', key: atEnd(t) ? undefined : t.string() }
  if (t.accept('USE')) return { kind: 'use', object: t.accept('CATALOG') ? 'catalog' : 'database', path: t.path() }
  if (t.accept('SHOW')) return parseShow(t)
  if (t.acceptOne('DESCRIBE', 'DESC'))
    return { kind: 'describe', extended: t.accept('EXTENDED'), path: t.path('a table') }
  if (t.accept('STOP', 'JOB')) {
    const name = t.string("the statement's name in single quotes")
    const savepoint = t.accept('WITH', 'SAVEPOINT')
    if (t.sees('WITH', 'DRAIN'))
      throw t.unsupported('WITH DRAIN', 'Open windows stay open, and go on when it is resumed.')
    return { kind: 'stop-job', name, savepoint }
  }
  if (FOREIGN_STATEMENTS.includes(t.peek().key)) throw t.unsupported(`The ${t.peek().key} statement`)
  throw t.unexpected('a statement, such as SELECT, CREATE or INSERT')
}

function atEnd(t: Tokens): boolean {
  return t.peek().kind === 'end' || t.sees(';')
}

/** `'key' = 'value'`, or without quotes as Flink's SQL client once took it. */
function parseSetting(t: Tokens): Option {
  const first = t.peek()
  if (first.kind === 'string') return parseOption(t)
  const key = t.written(() => {
    while (!t.sees('=') && !atEnd(t)) t.next()
  }).text
  t.expect('=')
  if (t.peek().kind === 'string') return { key, value: t.optionValue(), span: t.from(first) }
  const value = t.written(() => {
    while (!atEnd(t)) t.next()
  }).text
  return { key, value, span: t.from(first) }
}

function parseInsert(t: Tokens): StatementOf<'insert'> {
  const first: Span = t.peek()
  t.accept('EXECUTE')
  t.expect('INSERT')
  if (t.sees('OVERWRITE')) throw t.unsupported('INSERT OVERWRITE', 'A stream only adds to a table: use INSERT INTO.')
  t.expect('INTO')
  t.accept('TABLE')
  const path = t.path('a table')
  const hints = parseHints(t)
  const assignment = (): { name: Name; value: Expr } => {
    const name = t.name('a column name')
    t.expect('=')
    return { name, value: parseExpression(t) }
  }
  const partition = t.accept('PARTITION') ? t.bracketed(() => t.list(assignment)) : []
  const columns = t.sees('(') && t.seesName(1) ? t.names() : undefined
  const query: Query = parseQuery(t)
  return { kind: 'insert', path, hints, partition, columns, query, span: t.from(first) }
}

function parseObject(t: Tokens): {
  temporary: boolean
  object: 'table' | 'view' | 'function' | 'catalog' | 'database'
} {
  const temporary = t.accept('TEMPORARY')
  if (temporary) t.accept('SYSTEM')
  if (t.sees('MATERIALIZED'))
    throw t.unsupported('MATERIALIZED', 'Use CREATE TABLE ... AS, which keeps a table up to date.')
  if (t.sees('MODEL')) throw t.unsupported('MODEL')
  const word = t.expectOne('TABLE', 'VIEW', 'FUNCTION', 'CATALOG', 'DATABASE')
  return { temporary, object: word.toLowerCase() as Lowercase<typeof word> }
}

function parseCreate(t: Tokens): Unplaced<Statement> {
  const orReplace = t.accept('OR', 'REPLACE')
  const { temporary, object } = parseObject(t)
  const ifNotExists = t.accept('IF', 'NOT', 'EXISTS')
  const creation: Creation = { temporary, orReplace, ifNotExists, path: t.path(`a name for the ${object}`) }
  if (object === 'table') return parseCreateTable(t, creation)
  if (object === 'view') {
    const columns = t.sees('(') ? t.names() : undefined
    const comment = parseComment(t)
    t.expect('AS')
    return { kind: 'create-view', ...creation, columns, comment, query: t.written(() => parseQuery(t)) }
  }
  if (object === 'function') {
    t.expect('AS')
    const module = t.string("the module's path in single quotes")
    const language = t.accept('LANGUAGE') ? t.name('a language') : undefined
    if (t.sees('USING')) throw t.unsupported('USING JAR', 'Write the function in JavaScript or TypeScript.')
    return { kind: 'create-function', ...creation, module, language }
  }
  parseComment(t)
  const options = t.accept('WITH') ? parseOptions(t) : []
  const type = options.find(({ key, value }) => object === 'catalog' && key === 'type' && value !== 'generic_in_memory')
  if (type)
    throw t.unsupported(`A catalog of type '${type.value}'`, 'Leave out WITH: catalogs live in the store.', type.span)
  return { kind: 'create-namespace', object, path: creation.path, ifNotExists }
}

function parseDrop(t: Tokens): Unplaced<Statement> {
  const target = { ...parseObject(t), ifExists: t.accept('IF', 'EXISTS'), path: t.path() }
  return { kind: 'drop', ...target, cascade: t.acceptOne('CASCADE', 'RESTRICT') === 'CASCADE' }
}

function parseAlter(t: Tokens): Unplaced<Statement> {
  const word = t.peek()
  const { object } = parseObject(t)
  if (object !== 'table' && object !== 'view')
    throw t.unsupported(`ALTER ${word.key}`, 'Drop it and create it again.', word)
  const ifExists = t.accept('IF', 'EXISTS')
  const path = t.path(`a ${object}`)
  if (t.accept('RENAME', 'TO')) return { kind: 'rename', object, path, to: t.path() }
  if (object === 'table') return { kind: 'alter-table', path, ifExists, change: parseTableChange(t) }
  t.expect('AS')
  const query = t.written(() => parseQuery(t))
  return { kind: 'create-view', path, temporary: false, ifNotExists: false, orReplace: true, query }
}

function parseShow(t: Tokens): Unplaced<Statement> {
  if (t.accept('CREATE')) {
    return { kind: 'show-create', object: t.expectOne('TABLE', 'VIEW') === 'TABLE' ? 'table' : 'view', path: t.path() }
  }
  if (t.acceptOne('COLUMNS FROM', 'COLUMNS IN')) return { kind: 'describe', path: t.path('a table'), extended: false }
  const what = t.expectOne<Show['what']>(...LISTINGS, 'USER FUNCTIONS', 'CURRENT CATALOG', 'CURRENT DATABASE')
  const within = t.acceptOne('FROM', 'IN') ? t.path() : undefined
  const filter = t.acceptOne('LIKE', 'ILIKE', 'NOT LIKE', 'NOT ILIKE')
  const like = filter && { pattern: t.string(), negated: filter.startsWith('NOT'), anyCase: filter.endsWith('ILIKE') }
  return { kind: 'show', what, within, like }
}
