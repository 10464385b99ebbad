import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'

/** A folder that holds `files` and goes with the test. An array is written as JSON lines. */
export function folderWith(t, files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-test-'))
  // After all of the test's teardowns, in whatever order they were added, since they stop what writes to the folder.
  t.setMaxListeners(0).once('end', () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }))
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), Array.isArray(content) ? jsonLines(content) : content)
  }
  return folder
}

export const jsonLines = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('')
