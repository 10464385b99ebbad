// A stored document: four letters for its kind, its format version (uint32), the CRC-32 of the rest, and MessagePack.
import { crc32 } from 'node:zlib'
import { MillraceError } from '../base/errors.js'
import { pack, unpack } from '../values/pack.js'
import type { ObjectStore } from './object-store.js'

const VERSION_OFFSET = 4
const CRC_OFFSET = 8
const HEADER_BYTES = 12

export class DocumentFormat<T> {
  readonly #kind: string
  readonly #version: number
  readonly #oldestVersion: number
  readonly #damagedHint: string

  /** It writes `version`, and reads any from `oldestVersion` up to that. */
  constructor(kind: string, version: number, damagedHint: string, oldestVersion = version) {
    this.#oldestVersion = oldestVersion
    this.#kind = kind
    this.#version = version
    this.#damagedHint = damagedHint
  }

  encode(document: T): Buffer {
    const body = pack(document)
    const header = Buffer.alloc(HEADER_BYTES, this.#kind)
    header.writeUInt32LE(this.#version, VERSION_OFFSET)
    header.writeUInt32LE(crc32(body), CRC_OFFSET)
    return Buffer.concat([header, body])
  }

  async read(store: ObjectStore, path: string): Promise<T | undefined> {
    const bytes = await store.get(path)
    if (!bytes) return undefined
    const body = bytes.subarray(HEADER_BYTES)
    const place = `${path} in ${store.location}`
    const kind = bytes.toString('latin1', 0, VERSION_OFFSET)
    if (body.length === 0 || kind !== this.#kind || bytes.readUInt32LE(CRC_OFFSET) !== crc32(body)) {
      throw new MillraceError('damaged-store', `${place} is damaged: it does not match its checksum.`, {
        hint: this.#damagedHint,
      })
    }
    const version = bytes.readUInt32LE(VERSION_OFFSET)
    if (version < this.#oldestVersion || version > this.#version) {
      const message = `${place} has format ${version}, which this version cannot read.`
      const hint = 'Run the version of Millrace that wrote it, or a later one.'
      throw new MillraceError('incompatible-state', message, { hint })
    }
    return unpack<T>(body)
  }
}

/** The path of a numbered object. The number is padded with zeros, so that paths sort in numeric order. */
export function numbered(folder: string, number: number): string {
  return `${folder}/${String(number).padStart(12, '0')}`
}

/** The numbers in such a folder, ascending. */
export async function listNumbers(store: ObjectStore, folder: string): Promise<number[]> {
  return (await store.list(folder)).flatMap((path) => (/\/\d{12}$/.test(path) ? Number(path.slice(-12)) : []))
}
