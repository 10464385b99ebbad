// A chunk is consecutive rows of one partition, as a table's log holds them: MessagePack of [rows, kinds]. A row holds
// the table's physical columns, and then its timestamp and its headers if the statement wrote either.
import { type Batch, INSERT } from '../values/batch.js'
import { pack, unpack } from '../values/pack.js'

export function packChunk({ rows, kinds }: Batch): Uint8Array {
  return Buffer.from(pack([rows, kinds]))
}

export function unpackChunks(chunks: readonly Uint8Array[]): Batch {
  const parts = chunks.map((chunk) => unpack<[Batch['rows'], Batch['kinds']]>(chunk))
  const appends = parts.every(([, kinds]) => kinds === null)
  return {
    rows: parts.flatMap(([rows]) => rows),
    kinds: appends ? null : parts.flatMap(([rows, kinds]) => kinds ?? rows.map(() => INSERT)),
  }
}
