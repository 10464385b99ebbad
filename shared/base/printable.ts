/** Text that is safe on a terminal: data never moves the cursor or changes a colour. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (character) =>
    character < '\x7f' ? JSON.stringify(character).slice(1, -1) : '\ufffd',
  )
}

/** The same for a message that may have several lines. */
export function printableLines(text: string): string {
  return text.split('\n').map(printable).join('\n')
}
