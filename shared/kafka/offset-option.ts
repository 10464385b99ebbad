import { expected, optionType } from '../contract/options.js'

function parseOffsets(text: string): ReadonlyMap<number, number> {
  const entry = (item: string): [number, number] => {
    const match = /^\s*partition:\s*(\d+)\s*,\s*offset:\s*(\d+)\s*$/.exec(item)
    if (!match) throw expected("offsets such as 'partition:0,offset:42;partition:1,offset:300'")
    return [Number(match[1]), Number(match[2])]
  }
  return new Map(text.replace(/;\s*$/, '').split(';').map(entry))
}

/** A kind of option: an offset for each of some partitions. */
export const offsets = optionType('`partition:0,offset:42;...`', parseOffsets)
