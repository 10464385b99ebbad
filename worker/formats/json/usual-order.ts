// Generates the fast path of a row's reader, which expects an object's members in the order of recent records. The code
// keeps its position in the variable `at`, and reads the commonest values inline, since a call for each would be a
// fifth of the work.
import { isText, type SqlType } from '../../../shared/types/sql-type.js'
import type { Code } from '../../codegen/code.js'
import { INTEGER_BOUNDS } from '../text-reader.js'
import type { Member, Shape } from './members.js'
import { CLOSE_OBJECT, COMMA, NULL, plainRun, QUOTE } from './scanner.js'

export interface Slot {
  readonly type: SqlType
  readonly variable: string
  /** A statement that sets the variable to a value of any form, through the scanner `s`. */
  readonly read: string
}

/** Runs `finish` at the object's end. At any other member it falls through, with the last one read in `member`. */
export function addUsualOrder(code: Code, shape: Shape, slots: readonly Slot[], finish: readonly string[]): void {
  const usual = shape.usualOrder()
  if (usual.length === 0) return
  code.add('const { bytes, view, end, lastWords } = s;', 'let at = s.at, first, to, size;', 'usual: {')
  for (const member of usual) {
    code.add(`if (${leadDiffers(code, member)}) break usual;`)
    code.add(`at += ${member.length};`, `member = ${code.bind(member)};`)
    addValue(code, slots[member.slot])
  }
  code.add(`if (bytes[at] !== ${CLOSE_OBJECT}) break usual;`, 's.at = at + 1;', ...finish, '}', 's.at = at;')
}

/** What `Scanner.member` asks of its guess, spelt out for one member. It leaves the value's first byte in `first`. */
function leadDiffers(code: Code, member: Member): string {
  const words = member
    .words()
    .map(({ read, offset, word }) => `view.${read}(at + ${offset}, true) !== ${code.bind(word)}`)
  return [`at + ${member.length} >= end`, ...words, `(first = bytes[at + ${member.length}]) <= 0x20`].join(' || ')
}

/** Without a slot, the value is only passed over. */
function addValue(code: Code, slot: Slot | undefined): void {
  const take = (test: string, value: string, next: string): void =>
    code.add(`if (${test}) { ${slot ? `${slot.variable} = ${value}; ` : ''}at = ${next}; break value; }`)
  code.add('value: {')
  if (!slot?.type.notNull)
    take(`first === 0x6e && at + 4 <= end && view.getInt32(at, true) === ${NULL}`, 'null', 'at + 4')
  if (!slot || isText(slot.type)) {
    const closed = `bytes[to = ${code.bind(plainRun)}(view, at + 1, lastWords)] === ${QUOTE}`
    take(`first === ${QUOTE} && ${closed}`, 's.latin1(at + 1, to)', 'to + 1')
  }
  const bound = slot ? INTEGER_BOUNDS[slot.type.kind] : Infinity
  if (bound) {
    code.add('for (to = at, size = 0; first >= 0x30 && first <= 0x39; first = bytes[++to])')
    code.add(slot ? 'size = size * 10 + (first - 0x30);' : ';')
    const ended = `(first === ${COMMA} || first === ${CLOSE_OBJECT})`
    const wellFormed = '(to === at + 1 || (to > at && bytes[at] !== 0x30))'
    take(`${ended} && ${wellFormed} && size < ${Math.min(bound, Number.MAX_SAFE_INTEGER)}`, 'size', 'to')
  }
  code.add('s.at = at;', slot?.read ?? 's.skip(0);', 'at = s.at;', '}')
}
