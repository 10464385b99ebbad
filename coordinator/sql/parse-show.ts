// SHOW and DESCRIBE. Each function reads from after that word.
import { parsePartition } from './parse-table.js'
import { type NameFilter, OTHER_LISTINGS, SCOPED_LISTINGS, type Show, type Unplaced } from './statement.js'
import { parseTableOrFile } from './parse-from.js'
import type { Tokens } from './tokens.js'

export function parseShow(t: Tokens): Unplaced {
  if (t.accept('CREATE')) {
    const word = t.expectOne('TABLE', 'MATERIALIZED TABLE', 'VIEW', 'MODEL', 'CATALOG')
    return { kind: 'show-create', object: word.toLowerCase() as Lowercase<typeof word>, path: t.path() }
  }
  if (t.acceptOne('COLUMNS FROM', 'COLUMNS IN')) {
    return { kind: 'describe', path: t.path('a table'), extended: false, like: parseNameFilter(t) }
  }
  if (t.accept('PARTITIONS')) {
    return { kind: 'show-partitions', path: t.path('a table'), partition: t.sees('PARTITION') ? parsePartition(t) : [] }
  }
  if (t.accept('STATEMENTS')) return { kind: 'show', what: 'JOBS', like: parseNameFilter(t) }
  const what = t.expectOne<Show['what']>(...SCOPED_LISTINGS, ...OTHER_LISTINGS)
  const scoped = SCOPED_LISTINGS.some((listing) => listing === what)
  const within = scoped && t.acceptOne('FROM', 'IN') ? t.path() : undefined
  return { kind: 'show', what, within, like: parseNameFilter(t) }
}

export function parseDescribe(t: Tokens): Unplaced {
  if (t.peek(1).kind === 'string' && t.accept('JOB')) return { kind: 'describe-job', name: t.string() }
  // These words may also be the name of a table, and then no other name follows.
  const word = t.seesName(1) ? t.acceptOne('CATALOG', 'DATABASE', 'FUNCTION', 'MODEL', 'TABLE') : undefined
  const extended = t.accept('EXTENDED')
  if (!word || word === 'TABLE') return { kind: 'describe', extended, path: parseTableOrFile(t) }
  const object = word.toLowerCase() as Lowercase<typeof word>
  return { kind: 'describe-object', object, extended, path: t.path(`a ${object}`) }
}

function parseNameFilter(t: Tokens): NameFilter | undefined {
  const filter = t.acceptOne('LIKE', 'ILIKE', 'NOT LIKE', 'NOT ILIKE')
  return filter && { pattern: t.string(), negated: filter.startsWith('NOT'), anyCase: filter.endsWith('ILIKE') }
}
