// Where a table's files are kept. Every path here has come from `resolvePath`.
import type { Readable } from 'node:stream'
import { isInS3 } from '../../../shared/s3/address.js'
import type { OpenFile } from '../../formats/format.js'
import type { ConnectorContext } from '../connector.js'
import { localStorage } from './local-storage.js'

export interface StoredFile {
  readonly kind: 'file'
  readonly path: string
  readonly size: number
  readonly modifiedAt: number
  stream(): Readable
  /** For reading at any offset. A pipe or a device lacks it, and cannot be read twice. */
  readonly open?: () => Promise<OpenFile>
}

export interface StoredFolder {
  readonly kind: 'folder'
  readonly path: string
  /** The same by whichever link the folder is reached. */
  readonly identity: string
}

export type Entry = StoredFile | StoredFolder

export interface Storage {
  find(path: string): Promise<Entry | undefined>
  /** What a folder holds, by name and in any order, without what is hidden. */
  entries(folder: string): Promise<(readonly [name: string, entry: Entry])[]>
  /** `read`, `write` and `remove` are for small files, which a reader sees whole or not at all. */
  read(path: string): Promise<string | undefined>
  write(path: string, text: string): Promise<void>
  remove(path: string): Promise<void>
  /** `depth` is how many folders lie between the root and a file. */
  staging(root: string, depth: number): Promise<Staging>
  /** The source or the sink is open, so from now on a server's errors are taken to pass. */
  opened?(): void
  close(): void
}

/** Keeps files from readers until they are committed. */
export interface Staging {
  /** `offset` is the file's size so far. With `durable`, all of the file then outlasts a crash. */
  append(file: StagedFile, offset: number, bytes: Uint8Array, durable: boolean): Promise<void>
  /** Shows a file of this run, all at once. */
  publish(file: StagedFile, size: number): Promise<void>
  /**
   * Publishes the first `size` bytes of a file that an earlier run staged, unless that has been done. Its writer may still
   * be alive and appending. False if there is no trace of the file.
   */
  recover(file: StagedFile, size: number): Promise<boolean>
  /** Removes all that these writers have staged. */
  discard(writers: readonly string[]): Promise<void>
  /**
   * For a storage where a write that was given up can still arrive. Removes what these writers have staged, except for
   * the files that `inUse` gives. That is called once all is listed, and throws if a later run may have begun.
   */
  sweep?(writers: readonly string[], inUse: () => readonly StagedFile[]): Promise<void>
}

export interface StagedFile {
  /** The path that it will have, from the table's folder. */
  readonly name: string
  readonly writer: string
}

export async function openStorage(root: string, context: ConnectorContext): Promise<Storage> {
  return isInS3(root) ? new (await import('./s3-storage.js')).S3Storage(root, context) : localStorage
}
