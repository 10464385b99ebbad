// Producers write the members of an object in the same way each time. So the scanner learns what follows what, and then
// only checks its guess against the bytes, which needs no string and no look-up, whatever the order and the spacing.

/** The slot of a member that the query does not read. */
const UNREAD = -1
/** The slot of the end of the object. */
export const END = -2

const MAX_MEMBERS = 1024
const MAX_USUAL = 100
const MAX_LEAD_BYTES = 256

/** A member of an object, and its lead: the bytes between the previous value and its own, such as `, "price": `. */
export class Member {
  readonly slot: number
  readonly length: number
  /** The members that followed this one lately, the latest first. */
  next: Member | undefined = undefined
  other: Member | undefined = undefined
  readonly #lead: DataView
  readonly #head: number = NaN
  readonly #tail: number = NaN

  constructor(slot: number, lead: Uint8Array = new Uint8Array()) {
    const view = new DataView(Uint8Array.from(lead).buffer)
    const { length } = lead
    this.#lead = view
    this.length = length
    this.slot = slot
    if (length < 4) return
    this.#head = length < 8 ? view.getInt32(0, true) : view.getFloat64(0, true)
    this.#tail = length < 8 ? view.getInt32(length - 4, true) : view.getFloat64(length - 8, true)
  }

  /**
   * Whether the lead is at `at`. It compares eight bytes at a time, as doubles. The only equal doubles with different
   * bits are 0 and -0, and neither can occur, since a lead has no zero byte.
   */
  isAt(view: DataView, at: number, end: number): boolean {
    const { length } = this
    if (at + length >= end) return false
    if (length < 8) return view.getInt32(at, true) === this.#head && view.getInt32(at + length - 4, true) === this.#tail
    if (view.getFloat64(at, true) !== this.#head || view.getFloat64(at + length - 8, true) !== this.#tail) return false
    for (let i = 8; i < length - 8; i += 8) {
      if (view.getFloat64(at + i, true) !== this.#lead.getFloat64(i, true)) return false
    }
    return true
  }

  /** The comparisons that `isAt` makes. */
  words(): { read: 'getInt32' | 'getFloat64'; offset: number; word: number }[] {
    const [read, size] = this.length < 8 ? (['getInt32', 4] as const) : (['getFloat64', 8] as const)
    return Array.from({ length: Math.ceil(this.length / size) }, (_, i) => {
      const offset = Math.min(i * size, this.length - size)
      return { read, offset, word: this.#lead[read](offset, true) }
    })
  }
}

/** What has been learnt about the objects of one ROW. */
export class Shape {
  /** Stands before the first member. */
  readonly start = new Member(UNREAD)
  readonly #slots: ReadonlyMap<string, number>
  readonly #members = new Map<string, Member>()
  readonly #spares: Member[] = []

  constructor(names: readonly string[]) {
    this.#slots = new Map(names.map((name, slot) => [name, slot]))
  }

  /** Notes that a member with this lead, in Latin-1, came after `previous`. */
  learn(previous: Member, lead: string, name: string): Member {
    let member = this.#members.get(lead)
    if (!member) {
      const slot = this.#slots.get(name) ?? UNREAD
      // Names that are data, such as ids, would fill the memory. Such a member is not guessed.
      if (this.#members.size >= MAX_MEMBERS || lead.length > MAX_LEAD_BYTES) return this.#unguessed(slot)
      const bytes = Buffer.from(lead, 'latin1')
      member = new Member(slot, bytes)
      this.#members.set(bytes.toString('latin1'), member)
    }
    previous.other = previous.next
    previous.next = member
    return member
  }

  /** The members as they came lately. */
  usualOrder(): Member[] {
    const order = new Set<Member>()
    for (let member = this.start.next; member && !order.has(member) && order.size < MAX_USUAL; member = member.next)
      order.add(member)
    return [...order]
  }

  #unguessed(slot: number): Member {
    const index = slot - UNREAD
    this.#spares[index] ??= new Member(slot)
    return this.#spares[index]
  }
}
