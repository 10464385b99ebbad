import type { Span } from '../../shared/base/errors.js'
import type { Expr, Name, Option, Query } from './ast.js'
import { parseAlter, parseAnalyze, parseCreate, parseDrop, parseReplace } from './parse-ddl.js'
import { parseExpression } from './parse-expression.js'
import { parseHints, parseQuery, seesQuery } from './parse-query.js'
import { parseDescribe, parseShow } from './parse-show.js'
import { parseOption } from './parse-table.js'
import type { Statement, StatementOf, Unplaced } from './statement.js'
import { explained } from './syntax-errors.js'
import { Tokens, type Variables } from './tokens.js'

/** Parses a whole script, so that a mistake near its end is found before anything runs. */
export function parseScript(sql: string, variables?: Variables): Statement[] {
  const t = new Tokens(sql, variables)
  const statements: Statement[] = []
  while (t.peek().kind !== 'end') {
    if (t.accept(';')) continue
    const first = t.peek()
    try {
      statements.push(parseToSemicolon(t))
    } catch (error) {
      throw explained(error, t.since(first), (tokens) => parseToSemicolon(new Tokens(sql, undefined, tokens)))
    }
  }
  return statements
}

function parseToSemicolon(t: Tokens): Statement {
  const statement = parseStatement(t)
  if (t.peek().kind !== 'end' && !t.accept(';')) throw t.unexpected("';' or the rest of the statement")
  return statement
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

const CHANGING_STATEMENTS = ['UPDATE', 'DELETE', 'MERGE']
const FOREIGN_STATEMENTS = ['TRUNCATE', 'CALL', 'COMPILE']

function parseUnplaced(t: Tokens): Unplaced {
  if (t.sees('EXECUTE') && (seesQuery(t, 1) || t.peek(1).key === '(')) t.next()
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
  if (t.accept('REPLACE', 'TABLE')) return parseReplace(t)
  if (t.accept('ANALYZE', 'TABLE')) return parseAnalyze(t)
  if (t.accept('DROP')) return parseDrop(t)
  if (t.accept('ALTER')) return parseAlter(t)
  if (t.accept('SET')) return { kind: 'set', option: atEnd(t) ? undefined : parseSetting(t) }
  if (t.accept('RESET')) return { kind: 'reset', key: atEnd(t) ? undefined : parseSettingKey(t) }
  if (t.sees('USE', 'MODULES') && t.seesName(2)) {
    t.expect('USE', 'MODULES')
    return { kind: 'use-modules', modules: t.list(() => t.name('a module')) }
  }
  if (t.accept('LOAD', 'MODULE')) return { kind: 'use-modules', modules: [parseLoadedModule(t)] }
  if (t.sees('UNLOAD', 'MODULE'))
    throw t.unsupported('UNLOAD MODULE', 'The only module is core, which has the built-in functions.')
  const jar = t.acceptOne('ADD JAR', 'REMOVE JAR')
  if (jar)
    return { kind: jar === 'ADD JAR' ? 'add-jar' : 'remove-jar', jar: t.string("the jar's path in single quotes") }
  if (t.accept('USE')) return { kind: 'use', object: t.accept('CATALOG') ? 'catalog' : 'database', path: t.path() }
  if (t.accept('SHOW')) return parseShow(t)
  if (t.acceptOne('DESCRIBE', 'DESC')) return parseDescribe(t)
  if (t.accept('STOP', 'JOB')) {
    const name = t.string("the statement's name in single quotes")
    const savepoint = t.accept('WITH', 'SAVEPOINT')
    if (t.sees('WITH', 'DRAIN'))
      throw t.unsupported('WITH DRAIN', 'Open windows stay open, and go on when it is resumed.')
    return { kind: 'stop-job', name, savepoint }
  }
  if (t.sees('EXECUTE', 'PLAN')) throw t.unsupported('EXECUTE PLAN', 'Run the SQL that the plan was compiled from.')
  if (CHANGING_STATEMENTS.includes(t.peek().key)) {
    const hint = 'Rows change only through INSERT INTO. In a table with a PRIMARY KEY, it replaces the row of a key.'
    throw t.unsupported(`The ${t.peek().key} statement`, hint)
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
  const key = parseSettingKey(t)
  t.expect('=')
  if (t.peek().kind === 'string') return { key, value: t.optionValue(), span: t.from(first) }
  const value = t.written(() => {
    while (!atEnd(t)) t.next()
  }).text
  return { key, value, span: t.from(first) }
}

function parseSettingKey(t: Tokens): string {
  if (t.peek().kind === 'string') return t.string()
  return t.written(() => {
    while (!t.sees('=') && !atEnd(t)) t.next()
  }).text
}

function parseLoadedModule(t: Tokens): Name {
  const name = t.name('a module')
  if (t.sees('WITH')) throw t.unsupported('A module with options', 'The only module is core, which has none.')
  return name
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
