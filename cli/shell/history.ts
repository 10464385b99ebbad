import { appendFileSync, readFileSync, writeFileSync } from 'node:fs'

const KEPT = 1000
const MAY_HOLD_SECRET =
  /'[^']*(?:password|secret|token|jaas|user-?\.?info|\.key|\.header\.)[^']*'\s*=|:\/\/[^\s/']*@|password=/i

/** What was entered before, oldest first. Its file has one JSON string a line, and the shell works without it. */
export class History {
  readonly entries: string[] = []
  readonly #path: string

  constructor(path: string) {
    this.#path = path
    quietly(() => {
      const lines = readFileSync(path, 'utf8').split('\n').filter(Boolean)
      for (const line of lines.slice(-KEPT)) quietly(() => this.entries.push(String(JSON.parse(line))))
      if (lines.length > 2 * KEPT) writeFileSync(path, this.entries.map(lineOf).join(''))
    })
  }

  add(entry: string): void {
    if (entry === '' || entry === this.entries.at(-1)) return
    this.entries.push(entry)
    if (!MAY_HOLD_SECRET.test(entry)) quietly(() => appendFileSync(this.#path, lineOf(entry), { mode: 0o600 }))
  }
}

const lineOf = (entry: string): string => `${JSON.stringify(entry)}\n`

function quietly(action: () => unknown): void {
  try {
    action()
  } catch {
    // A home that cannot be written, or a line that a crash tore, costs only history.
  }
}
