// In Confluent's wire format for Protobuf, the schema's id is followed by the place of the record's message in the file:
// how many indexes there are, the index among the file's messages, and then each among the nested ones. A lone zero stands
// for the first message.
import { MAX_NESTING } from '../../../shared/protobuf/declarations.js'
import type { ProtoMessage, ProtoSchema } from '../../../shared/protobuf/schema.js'
import type { ByteWriter } from '../../encoding/byte-writer.js'
import { RecordError } from '../format.js'
import type { ProtoInput } from '../protobuf/input.js'
import { writeZigzag } from '../protobuf/output.js'

const written = (messages: readonly ProtoMessage[]): ProtoMessage[] => messages.filter(({ isImplied }) => !isImplied)

export function readIndexes(input: ProtoInput): number[] {
  const count = input.sint32()
  if (count < 0 || count > MAX_NESTING) throw new RecordError(`it has ${count} message indexes, which cannot be`)
  return count === 0 ? [0] : Array.from({ length: count }, () => input.sint32())
}

/**
 * Compilers count the entries of a `map<K, V>` among the nested messages, and Confluent's Java library counts only what
 * the text spells out. So indexes may mean either of two messages.
 */
export function messagesAt({ messages }: ProtoSchema, indexes: readonly number[]): ProtoMessage[] {
  const walk = (counted: (messages: readonly ProtoMessage[]) => readonly ProtoMessage[]): ProtoMessage[] => {
    let message: ProtoMessage | undefined
    for (const index of indexes) {
      message = counted(message?.nested ?? messages)[index]
      if (!message || message.isMapEntry) return []
    }
    return [message!]
  }
  return [...new Set([...walk(written), ...walk((all) => all)])]
}

/** Counts as a client does that gets the schema from Confluent's registry. */
export function writeIndexes({ messages }: ProtoSchema, message: ProtoMessage, out: ByteWriter): void {
  const pathIn = (among: readonly ProtoMessage[]): number[] =>
    written(among).flatMap((each, index) => {
      if (each === message) return [index]
      return message.name.startsWith(`${each.name}.`) ? [index, ...pathIn(each.nested)] : []
    })
  const indexes = pathIn(messages)
  for (const number of message === messages[0] ? [0] : [indexes.length, ...indexes]) writeZigzag(number, out)
}
