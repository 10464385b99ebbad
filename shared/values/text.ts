// SQL counts text in code points, and JavaScript in UTF-16 units. They differ only in text with surrogates.

const SURROGATE = /[\ud800-\udfff]/

export function hasSurrogates(text: string): boolean {
  return SURROGATE.test(text)
}

export function characterCount(text: string): number {
  if (!hasSurrogates(text)) return text.length
  let count = 0
  for (let i = 0; i < text.length; i += text.codePointAt(i)! > 0xffff ? 2 : 1) count++
  return count
}

/** The UTF-16 index that lies this many characters into the text, or its end. */
export function offsetOf(text: string, characters: number): number {
  if (characters >= text.length) return text.length
  if (!hasSurrogates(text)) return Math.max(characters, 0)
  let index = 0
  for (let n = 0; n < characters && index < text.length; n++) index += text.codePointAt(index)! > 0xffff ? 2 : 1
  return index
}

/** The position, counting characters from 1, of what `indexOf` found. 0 if it found nothing. */
export function positionOf(text: string, index: number): number {
  return index <= 0 ? index + 1 : characterCount(text.slice(0, index)) + 1
}

/** Orders text by code points, which is the order of its UTF-8 bytes. */
export function compareText(a: string, b: string): number {
  if (a === b) return 0
  const length = Math.min(a.length, b.length)
  for (let i = 0; i < length; i++) {
    if (a.charCodeAt(i) !== b.charCodeAt(i)) return a.codePointAt(i)! - b.codePointAt(i)!
  }
  return a.length - b.length
}

/** Text in quotes for a message, cut short if it is long. */
export function quoted(text: string): string {
  return text.length > 80 ? `'${text.slice(0, offsetOf(text, 77))}...'` : `'${text}'`
}

/** A replacement for `String.replace` in which `$` means itself. */
export function literally(replacement: string): string {
  return replacement.includes('$') ? replacement.split('$').join('$$') : replacement
}
