// An element between workers is MessagePack, in which the rows of a batch are bytes in the format that state has too.
import type { Batch } from '../../shared/values/batch.js'
import { packWithoutFloats, unpackViews } from '../../shared/values/pack.js'
import { decodeValue, ValueWriter } from '../encoding/value-codec.js'
import type { Element } from '../stream/element.js'

type Packed = Exclude<Element, { kind: 'batch' }> | { kind: 'batch'; rows: Buffer; kinds: Batch['kinds'] }

const writer = new ValueWriter()

export function packElement(element: Element): Buffer {
  if (element.kind !== 'batch') return packWithoutFloats(element)
  return packWithoutFloats({
    kind: 'batch',
    rows: writer.clear().write(element.batch.rows),
    kinds: element.batch.kinds,
  })
}

export function unpackElement(bytes: Buffer): Element {
  const packed = unpackViews<Packed>(bytes)
  return packed.kind === 'batch'
    ? { kind: 'batch', batch: { rows: decodeValue(packed.rows), kinds: packed.kinds } }
    : packed
}
