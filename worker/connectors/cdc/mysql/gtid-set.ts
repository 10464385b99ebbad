// A set of MySQL's global transaction ids, such as `3e11fa47-71ca-11e1-9e33-c80aa9429562:1-5:7:audit:1-2`. A source is a
// server's UUID, or that with a tag, and numbers its transactions from 1.

/** Both ends belong to it. */
type Range = [first: number, last: number]

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/
const TAG = /^[a-z_]\w{0,31}$/
const RANGE = /^([1-9]\d{0,14})(?:-([1-9]\d{0,14}))?$/
const TAGGED_FORMAT = 1

export class GtidSet {
  /** Each source's ranges are in order, and do not touch. */
  readonly #ranges = new Map<string, Range[]>()

  /** Undefined if the text is no such set. */
  static parse(text: string): GtidSet | undefined {
    const set = new GtidSet()
    for (const entry of text.toLowerCase().replace(/\s/g, '').split(',').filter(Boolean)) {
      const [uuid, ...parts] = entry.split(':')
      if (!UUID.test(uuid) || !RANGE.test(parts.at(-1) ?? '')) return undefined
      let source = uuid
      for (const part of parts) {
        const [, first, last = first] = RANGE.exec(part) ?? []
        if (TAG.test(part)) source = `${uuid}:${part}`
        else if (Number(first) <= Number(last)) set.add(source, Number(first), Number(last))
        else return undefined
      }
    }
    return set
  }

  add(source: string, first: number, last = first): void {
    const ranges = this.#ranges.get(source) ?? []
    const newest = ranges.at(-1)
    if (newest && first === newest[1] + 1) {
      newest[1] = last
      return
    }
    const below = ranges.filter(([, end]) => end < first - 1)
    const above = ranges.filter(([start]) => start > last + 1)
    const ends = [first, last, ...ranges.slice(below.length, ranges.length - above.length).flat()]
    this.#ranges.set(source, [...below, [Math.min(...ends), Math.max(...ends)], ...above])
  }

  contains(other: GtidSet): boolean {
    return [...other.#ranges].every(([source, ranges]) =>
      ranges.every(([first, last]) => this.#ranges.get(source)?.some(([start, end]) => start <= first && last <= end)),
    )
  }

  toString(): string {
    const rangeText = ([first, last]: Range): string => (first === last ? `${first}` : `${first}-${last}`)
    return [...this.#ranges].map(([source, ranges]) => [source, ...ranges.map(rangeText)].join(':')).join(',')
  }

  /** For COM_BINLOG_DUMP_GTID. Servers from before 8.3 know only the form without tags. */
  encode(): Buffer {
    const hasTags = [...this.#ranges.keys()].some((source) => source.includes(':'))
    const count = long(this.#ranges.size)
    const parts = [hasTags ? Buffer.from([TAGGED_FORMAT, ...count.subarray(0, 6), TAGGED_FORMAT]) : count]
    for (const [source, ranges] of this.#ranges) {
      const [uuid, tag = ''] = source.split(':')
      parts.push(Buffer.from(uuid.replaceAll('-', ''), 'hex'))
      if (hasTags) parts.push(Buffer.from([tag.length << 1]), Buffer.from(tag))
      parts.push(long(ranges.length), ...ranges.flatMap(([first, last]) => [long(first), long(last + 1)]))
    }
    return Buffer.concat(parts)
  }
}

export function sourceOf(uuid: Buffer, tag = ''): string {
  return uuid.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-') + (tag && `:${tag}`)
}

function long(value: number): Buffer {
  const bytes = Buffer.alloc(8)
  bytes.writeBigUInt64LE(BigInt(value))
  return bytes
}
