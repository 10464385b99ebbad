// CREATE, ALTER and DROP. What follows a table's name is in parse-table.ts.
import type { Field } from '../../shared/types/sql-type.js'
import { parseAlterMaterialized, parseCreateMaterialized } from './parse-materialized.js'
import { parseQuery } from './parse-query.js'
import { parseComment, parseCreateTable, parseOptionChange, parseOptions, parseTableChange } from './parse-table.js'
import { parseFields } from './parse-type.js'
import type { Creation, Drop, FunctionBody, Unplaced } from './statement.js'
import type { Tokens } from './tokens.js'

export function parseCreate(t: Tokens): Unplaced {
  const first = t.peek()
  if (t.accept('MATERIALIZED', 'TABLE')) return parseCreateMaterialized(t, false)
  if (t.accept('OR', 'ALTER')) {
    t.expect('MATERIALIZED', 'TABLE')
    return parseCreateMaterialized(t, true)
  }
  const orReplace = t.accept('OR', 'REPLACE')
  const { temporary, system, object } = parseObject(t)
  const ifNotExists = t.accept('IF', 'NOT', 'EXISTS')
  const creation: Creation = { temporary, orReplace, ifNotExists, path: t.path(`a name for the ${object}`) }
  switch (object) {
    case 'table':
      return parseCreateTable(t, creation)
    case 'view': {
      const columns = t.sees('(') ? t.names() : undefined
      const comment = parseComment(t)
      t.expect('AS')
      return { kind: 'create-view', ...creation, columns, comment, query: t.written(() => parseQuery(t)) }
    }
    case 'function':
      return { kind: 'create-function', ...creation, system, ...parseFunctionBody(t) }
    case 'model': {
      const fields = (key: string): Field[] => (t.accept(key) ? t.bracketed(() => parseFields(t)) : [])
      const signature = { input: fields('INPUT'), output: fields('OUTPUT') }
      const comment = parseComment(t)
      return {
        kind: 'create-model',
        ...creation,
        ...signature,
        comment,
        options: t.accept('WITH') ? parseOptions(t) : [],
      }
    }
    default: {
      if (temporary || orReplace) {
        throw t.error(
          `A ${object} can be neither temporary nor replaced.`,
          `Write CREATE ${object.toUpperCase()} IF NOT EXISTS.`,
          first,
        )
      }
      const comment = parseComment(t)
      const options = t.accept('WITH') ? parseOptions(t) : []
      return { kind: 'create-namespace', object, path: creation.path, ifNotExists, comment, options }
    }
  }
}

export function parseReplace(t: Tokens): Unplaced {
  const create = parseCreateTable(t, { temporary: false, orReplace: true, ifNotExists: false, path: t.path('a table') })
  if (!create.query) throw t.unexpected('AS and a query')
  return { ...create, mustExist: true }
}

export function parseDrop(t: Tokens): Unplaced {
  const materialized = t.sees('MATERIALIZED', 'TABLE') && t.accept('MATERIALIZED')
  const { temporary, object } = parseObject(t)
  const target = { temporary, object, ifExists: t.accept('IF', 'EXISTS'), path: t.path() }
  return { kind: 'drop', ...target, materialized, cascade: t.acceptOne('CASCADE', 'RESTRICT') === 'CASCADE' }
}

export function parseAlter(t: Tokens): Unplaced {
  if (t.accept('MATERIALIZED', 'TABLE')) return parseAlterMaterialized(t)
  const { object } = parseObject(t)
  const target = { ifExists: t.accept('IF', 'EXISTS'), path: t.path(`a ${object}`) }
  if (object === 'function') return { kind: 'alter-function', ...target, ...parseFunctionBody(t) }
  if (object === 'catalog' || object === 'database') {
    const comment = parseComment(t)
    const change = comment === undefined ? parseOptionChange(t) : ({ kind: 'comment', comment } as const)
    return { kind: 'alter-namespace', object, ...target, change }
  }
  if (t.accept('RENAME', 'TO')) return { kind: 'rename', object, ...target, to: t.path() }
  if (object === 'table') return { kind: 'alter-table', ...target, change: parseTableChange(t) }
  if (object === 'model') return { kind: 'alter-model', ...target, change: parseOptionChange(t) }
  t.expect('AS')
  return { kind: 'alter-view', ...target, query: t.written(() => parseQuery(t)) }
}

/** Reads from the table's name on. */
export function parseAnalyze(t: Tokens): Unplaced {
  const path = t.path('a table')
  const partitionColumn = () => {
    const name = t.name('a column name')
    if (t.accept('=')) t.next()
    return name
  }
  const columns = t.accept('PARTITION') ? t.bracketed(() => t.list(partitionColumn)) : []
  t.expect('COMPUTE', 'STATISTICS')
  if (t.acceptOne('FOR ALL COLUMNS', 'FOR COLUMNS') === 'FOR COLUMNS')
    columns.push(...t.list(() => t.name('a column name')))
  return { kind: 'analyze', path, columns }
}

function parseObject(t: Tokens): { temporary: boolean; system: boolean; object: Drop['object'] } {
  const temporary = t.accept('TEMPORARY')
  const system = temporary && t.accept('SYSTEM')
  if (t.sees('MATERIALIZED'))
    throw t.unsupported('This use of MATERIALIZED', 'Write CREATE [OR ALTER] MATERIALIZED TABLE ... AS.')
  const word = t.expectOne('TABLE', 'VIEW', 'FUNCTION', 'MODEL', 'CATALOG', 'DATABASE')
  return { temporary, system, object: word.toLowerCase() as Lowercase<typeof word> }
}

function parseFunctionBody(t: Tokens): FunctionBody {
  t.expect('AS')
  const module = t.string("the module's path in single quotes")
  const language = t.accept('LANGUAGE') ? t.name('a language') : undefined
  if (t.sees('USING') && /SCRIPT$/i.test(language?.text ?? '')) {
    throw t.error('A function in JavaScript takes no jar.', 'Import what it needs in its module.')
  }
  // A function in Java can be declared but never called, so its jars are not kept.
  if (t.accept('USING')) {
    t.list(() => {
      t.expectOne('JAR', 'ARTIFACT')
      return t.string("the jar's path in single quotes")
    })
  }
  return { module, language }
}
