// The planner does not wait, so columns that come from a file, a topic or a database are fetched before it starts.
import { at, MillraceError, type Span } from '../../shared/base/errors.js'
import type { InferredTable } from '../../shared/contract/connector.js'
import { optionsOf } from '../catalog/define-table.js'
import { type FileTables, fileKey, fileStem, type FileTable } from '../catalog/file-table.js'
import type { Coordinator } from '../coordinator.js'
import { withoutScanOptions } from '../planner/bind/scan-options.js'
import { withoutSinkOptions } from '../planner/bind/sink-options.js'
import type { Hint, Name, Path } from '../sql/ast.js'
import type { CreateTable, Statement } from '../sql/statement.js'
import { tableReferences } from './mentions.js'

export interface Inference extends Pick<Coordinator, 'connectors' | 'store'> {
  readonly baseDirectory: string
  warn(message: string): void
}

/** The table behind each `FROM 'file'` of a statement. Undefined if it has none. */
export async function fileTablesOf(statement: Statement, inference: Inference): Promise<FileTables | undefined> {
  const tables: Record<string, FileTable> = {}
  for (const { path, hints = [] } of tableReferences(statement)) {
    if (path.isFile) tables[fileKey(path, hints)] ??= await inferFile(path, hints, inference)
  }
  return Object.keys(tables).length > 0 ? tables : undefined
}

export function lacksColumns({ columns, columnOrder, like, query, options }: CreateTable): boolean {
  return columns.length === 0 && !columnOrder && !like && !query && options.some(({ key }) => key === 'connector')
}

/** A CREATE TABLE without columns, as if it had listed those of its source. What it does say outranks what is found. */
export async function withInferredColumns(create: CreateTable, inference: Inference): Promise<CreateTable> {
  const { span, parts } = create.path
  const given = optionsOf(create.options)
  const inferred = await infer(parts.at(-1)!, given, span, inference)
  if (!inferred) return create
  const named = (text: string): Name => ({ text, span })
  const added = Object.entries(inferred.options).filter(([key]) => !Object.hasOwn(given, key))
  return {
    ...create,
    columns: inferred.fields.map(({ name, type }) => ({ kind: 'physical', name: named(name), type })),
    primaryKey: create.primaryKey ?? inferred.primaryKey?.map(named),
    partitionedBy: create.partitionedBy.length > 0 ? create.partitionedBy : (inferred.partitionedBy ?? []).map(named),
    options: [...create.options, ...added.map(([key, value]) => ({ key, value, span }))],
  }
}

async function inferFile(path: Path, hints: readonly Hint[], inference: Inference): Promise<FileTable> {
  const [file] = path.parts
  const own = { connector: 'filesystem', path: file }
  const hinted = optionsOf(hints.flatMap(({ name, options }) => (name.text.toUpperCase() === 'OPTIONS' ? options : [])))
  const {
    fields,
    partitionedBy = [],
    options,
  } = (await infer(fileStem(file), { ...hinted, ...own }, path.span, inference))!
  return { fields, partitionedBy, options: { ...options, ...own }, baseDirectory: inference.baseDirectory }
}

/** Undefined if the connector cannot tell a table's columns. */
async function infer(
  name: string,
  given: Record<string, string>,
  span: Span,
  { connectors, store, baseDirectory, warn }: Inference,
): Promise<InferredTable | undefined> {
  const options = withoutSinkOptions(withoutScanOptions(given))
  const table = { name, options, fields: [], primaryKey: [], partitionedBy: [], baseDirectory }
  const skipsBadRecords = given['scan.bad-records']?.toLowerCase() === 'skip' || 'scan.bad-records.table' in given
  const inferred = await connectors.infer(table, { store, warn, skipsBadRecords }).catch((error: unknown) =>
    at(span, () => {
      throw error
    }),
  )
  if (!inferred) return undefined
  const fields = inferred.fields.filter((field) => field.name !== '')
  if (fields.length < inferred.fields.length) warn(`A field of ${name} has an empty name, and is left out.`)
  if (fields.length > 0) return { ...inferred, fields }
  throw new MillraceError('not-found', `There is no record to take the columns of ${name} from.`, {
    span,
    hint: 'List them in CREATE TABLE.',
  })
}
