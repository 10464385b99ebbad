import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { parseScript } from '../../sql/parse-script.js'
import { Button, Choice } from '../parts/controls.js'
import { Dialog } from '../parts/dialog.js'
import { Callout, Problem } from '../parts/states.js'
import { useAction } from '../use-action.js'
import { CellRun } from './cell-run.js'
import { Editor } from './editor.js'
import { session } from './session.js'
import {
  type Answers,
  type InferredTable,
  inferTable,
  nameFor,
  type Question,
  SOURCES,
  withEventTime,
  withSecrets,
} from './table-sources.js'
import { showRows } from './tables.js'

const KINDS = Object.keys(SOURCES) as (keyof typeof SOURCES)[]

/** A button, and the form behind it. What was entered stays while the form is closed, and is never stored. */
export function TableForm(): VNode {
  const [isOpen, setOpen] = useState(false)
  const [kind, setKind] = useState(KINDS[0])
  const [answers, setAnswers] = useState<Answers>({})
  const [inferred, setInferred] = useState<InferredTable | undefined>(undefined)
  const { busy, error, attempt } = useAction()
  const source = SOURCES[kind]
  const close = (): void => setOpen(false)
  const findColumns = (event: Event): void => {
    event.preventDefault()
    attempt(async () => setInferred(await inferTable(source, answers)))
  }
  const created = (): void => {
    close()
    setInferred(undefined)
    setAnswers(({ brokers, registry, url, username }) => ({ brokers, registry, url, username }))
  }
  const field = (question: Question): VNode => (
    <Field
      key={question.name}
      {...question}
      value={answers[question.name] ?? ''}
      onInput={(value) => setAnswers((last) => ({ ...last, [question.name]: value }))}
    />
  )
  return (
    <>
      <Button icon="plus" onClick={() => setOpen(true)}>
        New table
      </Button>
      {isOpen && (
        <Dialog wide title="A new table" onClose={close}>
          {inferred ? (
            <Definition table={inferred} onChange={setInferred} onCreated={created} />
          ) : (
            <form class="fields" onSubmit={findColumns}>
              <Choice label="Source" options={KINDS} chosen={kind} onChoose={setKind} />
              {source.questions.map(field)}
              {field({ name: 'name', label: 'Name of the new table', example: nameFor(source, answers) })}
              <label class="whole">
                Other options, one NAME=VALUE on each line
                <textarea
                  rows={2}
                  value={answers.more ?? ''}
                  onInput={({ currentTarget }) => setAnswers((last) => ({ ...last, more: currentTarget.value }))}
                />
              </label>
              {error && <Problem error={error} />}
              <div class="actions">
                <Button onClick={close}>Close</Button>
                <button class="button primary" disabled={busy}>
                  {busy ? 'Looking…' : 'Find the columns'}
                </button>
              </div>
            </form>
          )}
        </Dialog>
      )}
    </>
  )
}

function Field(props: Question & { value: string; onInput(value: string): void }): VNode {
  const { label, example, required, secret, choices, value, onInput } = props
  const common = { value, onInput: (event: Event) => onInput((event.currentTarget as HTMLInputElement).value) }
  return (
    <label>
      {label}
      {choices && (
        <select {...common}>
          {Object.entries(choices).map(([choice, text]) => (
            <option value={choice}>{text}</option>
          ))}
        </select>
      )}
      {secret && <input type="password" autocomplete="off" {...common} />}
      {!choices && !secret && <input placeholder={example} required={required} spellcheck={false} {...common} />}
    </label>
  )
}

interface DefinitionProps {
  readonly table: InferredTable
  /** Takes undefined to go back to the questions. */
  onChange(table: InferredTable | undefined): void
  onCreated(): void
}

function Definition({ table, onChange, onCreated }: DefinitionProps): VNode {
  const { name, sql, timestamps, notices, options } = table
  const { busy, error, attempt } = useAction()
  const [tried, setTried] = useState('')
  const create = (): void =>
    attempt(async () => {
      setTried(sql)
      // It runs outside the cells, which the browser would store with the password.
      const run = new CellRun(withSecrets(sql, table))
      await run.ended
      if (run.error) throw run.error
      await session.refreshCatalog()
      onCreated()
      const [created] = parseScript(sql)
      const path = created?.kind === 'create-table' ? created.path.parts : [name]
      showRows([...session.catalog!.current.slice(0, 3 - path.length), ...path], options.connector)
    })
  const eventTime = timestamps.find((column) => withEventTime(sql, column) === sql) ?? ''
  return (
    <>
      <p class="muted">These are the columns that were found. Change what you like, and then create the table.</p>
      <Editor
        sql={sql}
        failure={tried === sql ? error : undefined}
        onChange={(text) => onChange({ ...table, sql: text })}
        onRun={create}
      />
      {timestamps.length > 0 && options.connector !== 'jdbc' && (
        <div class="fields">
          <Field
            name="time"
            label="Event time, which windows need"
            choices={{ '': 'None', ...Object.fromEntries(timestamps.map((column) => [column, column])) }}
            value={eventTime}
            onInput={(column) => onChange({ ...table, sql: withEventTime(sql, column) })}
          />
        </div>
      )}
      {notices.map((notice) => (
        <Callout severity="note" message={notice} />
      ))}
      {error && <Problem error={error} />}
      <div class="actions">
        <Button onClick={() => onChange(undefined)}>Back</Button>
        <Button primary disabled={busy} onClick={create}>
          Create the table
        </Button>
      </div>
    </>
  )
}
