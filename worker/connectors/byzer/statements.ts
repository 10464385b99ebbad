// streamJDBC: the user's own statements, run for each row. A trigger is one transaction, which also moves the sink's marker.
import { randomUUID } from 'node:crypto'
import { isForbidden, MillraceError } from '../../../shared/base/errors.js'
import type { TableSpec } from '../../../shared/plan/table.js'
import { type Field, isInteger } from '../../../shared/types/sql-type.js'
import type { SinkContext } from '../connector.js'
import { cellsWriter } from '../jdbc/cells.js'
import { Database } from '../jdbc/database.js'
import { Markers } from '../jdbc/markers.js'
import { readTable } from '../jdbc/options.js'
import { Target } from '../jdbc/target.js'
import type { ByzerOptions } from './byzer.js'
import type { Destination } from './triggers.js'

/** Matches strings, quoted names and comments too, so that a `?` inside them is left alone. */
const PLACEHOLDER_OR_QUOTED = /'(?:[^'\\]|\\.)*'|"[^"]*"|`[^`]*`|--[^\n]*|\/\*[^]*?\*\/|\?/g

export function openStatements(
  { setup, statements }: ByzerOptions,
  spec: TableSpec,
  context: SinkContext,
): Promise<Destination> {
  return Database.open(readTable({ ...spec, fields: [] }), context, async (database) => {
    const prepared = statements.map((text) => withPlaceholders(text, spec.fields, database))
    const width = Math.max(...prepared.map(({ placeholders }) => placeholders))
    if (width > spec.fields.length) {
      const message = `A statement of streamJDBC has ${width} marks, but the table has ${spec.fields.length} columns.`
      throw new MillraceError('invalid-option', message, { hint: 'Each ? takes the next column.' })
    }
    const { fields } = readTable({ ...spec, fields: spec.fields.slice(0, width) }).spec
    const cellsOf = cellsWriter(fields, database.dialect)
    // Setup statements may drop or empty a table, so they do not run again after a restore.
    if (!context.restored) for (const text of setup) await database.ask(text)

    const markers = await openMarkers(database, context)
    const writer = randomUUID()
    const { epoch: restored = 0, rewound = false } = context.restored ?? {}
    if (rewound) await database.transaction(async (session) => markers?.set(session, 0, { epoch: restored, writer }))
    return {
      tracksEpochs: markers !== undefined,
      write: (epoch, readPages) =>
        database.transaction(async (session) => {
          const marker = await markers?.lock(session, 0)
          const writtenEpoch = marker?.epoch ?? 0
          if (writtenEpoch >= epoch) return
          for await (const rows of readPages()) {
            for (const cells of rows.map(cellsOf)) {
              for (const { text, placeholders } of prepared) await session.query(text, cells.slice(0, placeholders))
            }
          }
          await markers?.set(session, 0, { epoch, writer })
        }),
      close: async () => database.close(),
    }
  })
}

function withPlaceholders(
  statement: string,
  fields: readonly Field[],
  { dialect, table }: Database,
): { text: string; placeholders: number } {
  let placeholders = 0
  const text = statement.replace(PLACEHOLDER_OR_QUOTED, (token, offset: number) => {
    if (token !== '?') return token
    const field = fields.at(placeholders)
    placeholders++
    // An integer is bound as text, which MySQL would put into a BIT as characters. LIMIT takes no expression.
    const needsCast = table.url.family === 'mysql' && field && isInteger(field.type)
    const isLimit = /\b(LIMIT|OFFSET)[\s\d?,]*$/i.test(statement.slice(0, offset))
    return needsCast && !isLimit ? 'CAST(? AS SIGNED)' : dialect.placeholder(placeholders)
  })
  return { text, placeholders }
}

/** Byzer itself writes at least once, so a user who may not create the table of markers is not turned away. */
async function openMarkers(database: Database, { sinkId, warn }: SinkContext): Promise<Markers | undefined> {
  const current = database.table.url.family === 'mysql' ? 'SELECT DATABASE()' : 'SELECT current_schema()'
  const [[schema]] = await database.ask(current)
  let reason = 'The URL names no database'
  try {
    const remote = { schema: String(schema), name: '', columns: [], uniqueKeys: [], transactional: true }
    if (schema !== null) return await Markers.open(new Target(database, remote), sinkId)
  } catch (error) {
    if (!isForbidden(error)) throw error
    reason = error.message
  }
  warn(`${reason}. So a restart may write a trigger again.`)
  return undefined
}
