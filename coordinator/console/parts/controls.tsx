import type { ComponentChildren, VNode } from 'preact'
import { Icon, type IconName } from './icon.js'

interface ButtonProps {
  readonly icon?: IconName
  /** The name of a button that has no text. */
  readonly label?: string
  readonly primary?: boolean
  readonly danger?: boolean
  readonly quiet?: boolean
  readonly disabled?: boolean
  /** It is not there, but keeps its place. */
  readonly vacant?: boolean
  /** Otherwise the second click of a double click is ignored, since it may land on what has moved under the pointer. */
  readonly repeats?: boolean
  readonly children?: ComponentChildren
  onClick(): unknown
}

export function Button({ icon, label, disabled, repeats, children, onClick, ...looks }: ButtonProps): VNode {
  const classes = Object.entries(looks).flatMap(([look, on]) => (on ? look : []))
  return (
    <button
      type="button"
      class={['button', ...classes].join(' ')}
      aria-label={label}
      title={label}
      disabled={disabled}
      onClick={({ detail }) => (detail < 2 || repeats) && onClick()}
    >
      {icon && <Icon name={icon} />}
      {children}
    </button>
  )
}

interface ChoiceProps<T> {
  readonly label: string
  readonly options: readonly T[]
  readonly chosen: T
  onChoose(option: NoInfer<T>): void
}

export function Choice<T extends string>({ label, options, chosen, onChoose }: ChoiceProps<T>): VNode {
  return (
    <div class="choice" role="group" aria-label={label}>
      {options.map((option) => (
        <button type="button" aria-pressed={option === chosen} onClick={() => onChoose(option)}>
          {option}
        </button>
      ))}
    </div>
  )
}

interface CheckboxProps {
  readonly checked: boolean
  readonly children: ComponentChildren
  onChange(checked: boolean): void
}

export function Checkbox({ checked, children, onChange }: CheckboxProps): VNode {
  return (
    <label class="checkbox">
      <input type="checkbox" checked={checked} onChange={(event) => onChange(event.currentTarget.checked)} />
      <span>{children}</span>
    </label>
  )
}
