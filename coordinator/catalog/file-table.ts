// The table that `FROM 'sales.csv'` stands for.
import { basename, isAbsolute } from 'node:path'
import type { Field } from '../../shared/types/sql-type.js'
import type { Hint, Path } from '../sql/ast.js'
import type { TableDefinition } from './definitions.js'

/** A view stores these, so its columns stay as they were when it was created. */
export interface FileTable extends Pick<TableDefinition, 'options' | 'partitionedBy' | 'baseDirectory'> {
  readonly fields: readonly Field[]
}

/** By `fileKey`. */
export type FileTables = Readonly<Record<string, FileTable>>

/** Hints are part of it, since they may change the columns. */
export function fileKey({ parts }: Path, hints: readonly Hint[]): string {
  return JSON.stringify([parts[0], ...hints.flatMap(({ options }) => options.map(({ key, value }) => [key, value]))])
}

/** The name that qualifies its columns: `sales` for `data/sales.csv.gz`. */
export function fileStem(path: string): string {
  return basename(path).replace(/(?<=.)\.[^.]*(\.gz)?$/, '') || path
}

export function fileDefinition({ parts: [path], span }: Path, { fields, ...table }: FileTable): TableDefinition {
  // The full name identifies a scan, so it must differ between any two files.
  const folder = isAbsolute(path) || path.includes('://') ? '' : table.baseDirectory
  return {
    kind: 'table',
    name: [folder, path, fileStem(path)],
    columns: fields.map(({ name, type }) => ({ kind: 'physical', name: { text: name, span }, type })),
    primaryKey: [],
    ...table,
  }
}
