// The state key of one column of text, such as an id. It is the commonest kind of key, and here one pass over the text gives
// what otherwise takes three: the key group, the key's bytes and the key's hash.
import { FNV_BASIS, FNV_PRIME } from '../../shared/values/hash.js'
import { TEXT_END, TEXT_START } from '../../shared/values/key.js'
import { combineHashes, keyGroupOfHash } from '../encoding/hash.js'
import { noteKeyHash } from '../encoding/key-hash.js'
import { latin1At } from '../encoding/value-codec.js'

const LONGEST_TEXT = 125
/** The key group and `TEXT_START` come before the text. */
const TEXT_AT = 2
const bytes = Buffer.alloc(TEXT_AT + LONGEST_TEXT + 1)
bytes[1] = TEXT_START
const HASH_AT_TEXT = Math.imul(FNV_BASIS ^ TEXT_START, FNV_PRIME)

/** Undefined if the text is long, or has a character that is not one byte of its key. */
export function plainTextKey(text: string): string | undefined {
  const { length } = text
  if (length > LONGEST_TEXT) return undefined
  let textHash = FNV_BASIS
  let keyHash = HASH_AT_TEXT
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i)
    if (code <= TEXT_START || code > 0x7f) return undefined
    bytes[TEXT_AT + i] = code
    textHash = Math.imul(textHash ^ code, FNV_PRIME)
    keyHash = Math.imul(keyHash ^ code, FNV_PRIME)
  }
  const group = keyGroupOfHash(combineHashes(0, textHash))
  bytes[0] = group
  bytes[TEXT_AT + length] = TEXT_END
  const key = latin1At(bytes, 0, TEXT_AT + length + 1)
  noteKeyHash(key, Math.imul(Math.imul(keyHash ^ TEXT_END, FNV_PRIME) ^ group, FNV_PRIME))
  return key
}
