import { readdir, readFile, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { MillraceError } from '../../shared/base/errors.js'
import { decodeText } from '../../shared/base/text-encoding.js'

/** A folder stands for the `.sql` files below it that have a test. The others are scripts that tests may include. */
export async function findTestFiles(paths: readonly string[]): Promise<string[]> {
  const files: string[] = []
  for (const path of paths) {
    const isFolder = (await stat(path).catch(() => undefined))?.isDirectory()
    const found = isFolder ? await testFilesIn(path) : [path]
    if (found.length === 0) {
      throw new MillraceError('usage', `There are no tests in ${path}.`, {
        hint: 'A test is in a .sql file, and begins with a line "-- test: its name".',
      })
    }
    files.push(...found)
  }
  return [...new Set(files)]
}

async function testFilesIn(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { withFileTypes: true })
  const files: string[] = []
  for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
    const path = join(folder, entry.name)
    if (entry.name.startsWith('.') || entry.name === 'node_modules') continue
    if (entry.isDirectory()) files.push(...(await testFilesIn(path)))
    else if (/\.sql$/i.test(entry.name) && /^-- test:/m.test(decodeText(await readFile(path), path))) files.push(path)
  }
  return files
}
