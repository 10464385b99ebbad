// Finds a message in `.proto` files, where Flink would find its class in a jar.
import { readdir, readFile, stat } from 'node:fs/promises'
import { basename, dirname, join, resolve } from 'node:path'
import { isForbidden } from '../../../shared/base/errors.js'
import { decodeText } from '../../../shared/base/text-encoding.js'
import type { OptionReader } from '../../../shared/contract/options.js'
import type { FileDeclaration } from '../../../shared/protobuf/declarations.js'
import { parseProto } from '../../../shared/protobuf/parse.js'
import {
  findMessage,
  linkSchema,
  type NamedFile,
  type ProtoMessage,
  type ProtoSchema,
  requireMessage,
} from '../../../shared/protobuf/schema.js'
import { allowedPath } from '../../../shared/security/policy.js'

export interface SchemaSource {
  /** Those of the format. */
  readonly options: OptionReader
  readonly message: string
  readonly file?: string
  readonly text?: string
  readonly importPaths?: readonly string[]
}

const MAX_FILE_BYTES = 16 * 2 ** 20
const ON_WORKERS =
  "It is relative to the script, and must be on every worker. The option 'schema' takes its text instead."

export async function loadMessage(source: SchemaSource): Promise<ProtoMessage> {
  const { options, message, file, text } = source
  if (file === undefined && text === undefined) return searchFolder(source)
  const path = resolve(options.baseDirectory, file ?? options.fullName('schema'))
  const content = text ?? (await readText(path))
  if (content === undefined) throw options.invalid('schema-file', `there is no file ${path}`, ON_WORKERS)
  const schema = await loadSchema(path, content, source)
  return messageIn(schema, message) ?? requireMessage(schema, message)
}

async function searchFolder(source: SchemaSource): Promise<ProtoMessage> {
  const { options, message } = source
  const folder = allowedPath(options.baseDirectory)
  const names = (await readdir(folder).catch(() => [])).filter((name) => name.endsWith('.proto'))
  const found = new Map<string, ProtoMessage>()
  for (const name of names.sort()) {
    const text = await readText(join(folder, name))
    if (!text?.includes(message.split(/[.$]/).at(-1)!)) continue
    const own = messageIn(await loadSchema(join(folder, name), text, source), message)
    if (own) found.set(name, own)
  }
  if (found.size === 1) return [...found.values()][0]
  const files = found.size === 0 ? `No .proto file in ${folder} has` : `${[...found.keys()].join(' and ')} both have`
  throw options.missing('schema-file', `${files} the message ${message}.`)
}

/** A Java class is in the file's `java_package`, and perhaps inside a class for the whole file. */
function messageIn(schema: ProtoSchema, name: string): ProtoMessage | undefined {
  const dotted = name.replaceAll('$', '.')
  const javaPrefix = schema.javaPackage && `${schema.javaPackage}.`
  const inPackage = dotted.startsWith(javaPrefix) ? dotted.slice(javaPrefix.length) : ''
  const outer = schema.package && `${schema.package}.`
  const candidates = [dotted, outer + inPackage, outer + inPackage.slice(inPackage.indexOf('.') + 1)]
  return candidates.map((candidate) => findMessage(schema, candidate)).find(Boolean)
}

async function loadSchema(
  path: string,
  text: string,
  { options, importPaths = [] }: SchemaSource,
): Promise<ProtoSchema> {
  const given = importPaths.map((folder) => allowedPath(resolve(options.baseDirectory, folder)))
  const folders = [...given, ...foldersUpFrom(dirname(path))]
  const imported: NamedFile[] = []
  const seen = new Set<string>()
  const follow = async ({ imports }: FileDeclaration): Promise<void> => {
    for (const name of imports) {
      if (seen.has(name)) continue
      seen.add(name)
      const text = await findImport(name, folders)
      if (text === undefined) continue
      const declaration = parseProto(text, name)
      imported.push({ name, declaration })
      await follow(declaration)
    }
  }
  const main = parseProto(text, basename(path))
  await follow(main)
  return linkSchema(main, imported)
}

function foldersUpFrom(folder: string): string[] {
  return dirname(folder) === folder ? [folder] : [folder, ...foldersUpFrom(dirname(folder))]
}

/** A folder that SQL may not use is taken not to have the file. */
async function findImport(name: string, folders: readonly string[]): Promise<string | undefined> {
  for (const folder of folders) {
    try {
      const text = await readText(join(folder, name))
      if (text !== undefined) return text
    } catch (error) {
      if (!isForbidden(error)) throw error
    }
  }
  return undefined
}

/** Undefined if that is no file which a schema could be in. */
async function readText(path: string): Promise<string | undefined> {
  const status = await stat(allowedPath(path)).catch(() => undefined)
  return status?.isFile() && status.size <= MAX_FILE_BYTES ? decodeText(await readFile(path), path) : undefined
}
