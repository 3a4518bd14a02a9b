//! Runs the C statements one after another, on numbers.
//!
//! It knows nothing of sets, dependences or nests, so it is an independent check of them. From the
//! analysis it takes only the call: which arguments are parameters, and how large the arrays are.

mod numbers;
mod watch;

use super::places::Place;
use super::tree::{
    Assignment, CFunction, CStatement, Expression, Form, Initializer, Scalar, TranslationUnit,
    Type, VariableId,
};
use crate::base::error::{Error, Result};
use crate::base::progress::Task;
use crate::data::{Array, Contents, ElementType, MAX_ELEMENTS};
use crate::front::lang::conditions::OneWayCondition;
use crate::front::lang::{self, Operator};
use index_vec::{IndexVec, index_vec};
use std::collections::BTreeSet;
use watch::ComparisonWatch;

pub struct Call<'a> {
    pub parameters: Vec<(VariableId, i64)>,
    /// The variable of each of the first `arrays`. The result has none.
    pub variables: &'a [Option<VariableId>],
    pub arrays: &'a [Array],
    /// Per array, whether the conditions on it are watched.
    pub is_random: &'a [bool],
    /// Outside loops, these calls are the C library's. Any other `expf` is the array's.
    pub host_calls: &'a BTreeSet<Place>,
}

#[derive(Clone, Copy)]
enum Value {
    Integer(i64),
    Float(f32),
    Pointer(Pointer),
    /// The address of a scalar.
    Variable(VariableId),
}

/// Points into an array. `level` is the number of indices that have been applied: for `a[n][m]`, it
/// is 0 in a pointer to a row, and 1 in a pointer to an element.
#[derive(Clone, Copy)]
struct Pointer {
    object: u32,
    level: u32,
    element: i64,
}

/// An array.
#[derive(Default)]
struct Object {
    words: Vec<u32>,
    /// The elements that each index steps over.
    strides: Vec<i64>,
}

/// How a statement ends.
#[derive(PartialEq)]
enum Exit {
    Onwards,
    Early,
}

struct Interpreter<'a> {
    unit: &'a TranslationUnit,
    host_calls: &'a BTreeSet<Place>,
    /// The value of each variable. No function is recursive, so one slot per variable is enough.
    /// The value of an array is a pointer to its object.
    values: IndexVec<VariableId, Value>,
    /// The contents of each array, by the number of the variable that declares it.
    objects: Vec<Object>,
    result: Value,
    loops: usize,
    watch: ComparisonWatch,
}

/// Runs the kernel on `contents`. Returns the watched conditions that were always true or always
/// false.
pub fn interpret(
    unit: &TranslationUnit,
    call: Call,
    contents: &mut Contents,
) -> Result<Vec<OneWayCondition>> {
    let kernel = &unit.functions[unit.kernel];
    let _task = Task::new(format!("Interpreting {}", kernel.name));
    let marked = call.variables.iter().zip(call.is_random);
    let random: Vec<_> =
        marked.filter_map(|(variable, &is_random)| variable.filter(|_| is_random)).collect();
    let mut machine = Interpreter {
        unit,
        host_calls: call.host_calls,
        values: index_vec![Value::Integer(0); unit.variables.len()],
        objects: unit.variables.iter().map(|_| Object::default()).collect(),
        result: Value::Integer(0),
        loops: 0,
        watch: ComparisonWatch::new(unit, &random),
    };
    call.parameters
        .iter()
        .for_each(|&(variable, value)| machine.values[variable] = Value::Integer(value));
    // Move the caller's arrays and scalars into the interpreter, and fill the constant tables.
    contents.resize(call.arrays.len(), Vec::new());
    for (&variable, (array, words)) in
        call.variables.iter().zip(call.arrays.iter().zip(&mut *contents))
    {
        let Some(variable) = variable else { continue };
        match unit.variables[variable].kind {
            Type::Scalar(kind) => machine.values[variable] = Value::of(words[0], kind),
            _ => machine.create(variable, std::mem::take(words), &array.shape),
        }
    }
    for &variable in &unit.globals {
        if let Some(table) = &unit.variables[variable].table {
            machine.declare(variable, Some(table))?;
        }
    }
    let result = machine.run(kernel)?;
    // Move the arrays back, and store the scalar results.
    for (&variable, (array, words)) in call.variables.iter().zip(call.arrays.iter().zip(contents)) {
        match variable {
            Some(id) if unit.variables[id].kind.rank() > 0 => {
                *words = std::mem::take(&mut machine.objects[id.index()].words)
            }
            Some(id) if array.role.is_output() => *words = vec![machine.values[id].word()],
            None if array.role.is_output() => *words = vec![result.word()],
            _ => {}
        }
    }
    Ok(machine.watch.one_way(&unit.places))
}

impl Value {
    fn of(word: u32, kind: Scalar) -> Self {
        match kind {
            Scalar::Float => Self::Float(f32::from_bits(word)),
            Scalar::U32 => Self::Integer(word.into()),
            _ => Self::Integer((word as i32).into()),
        }
    }

    fn word(self) -> u32 {
        if let Self::Float(value) = self { value.to_bits() } else { self.integer() as u32 }
    }

    fn integer(self) -> i64 {
        match self {
            Self::Integer(value) => value,
            Self::Pointer(pointer) => pointer.element,
            _ => 0,
        }
    }

    fn float(self) -> f32 {
        if let Self::Float(value) = self { value } else { 0.0 }
    }

    fn converted(self, from: &Type, to: &Type) -> Self {
        match (self, from.scalar(), to.scalar()) {
            (Self::Integer(value), Some(Scalar::U64), Some(Scalar::Float)) => {
                Self::Float(value as u64 as f32)
            }
            (Self::Integer(value), _, Some(Scalar::Float)) => Self::Float(value as f32),
            (Self::Integer(value), _, Some(kind)) => Self::Integer(kind.wrap(value)),
            (Self::Float(value), _, Some(kind)) if !kind.is_float() => {
                Self::Integer(numbers::truncated(value, kind))
            }
            _ => self,
        }
    }
}

impl Interpreter<'_> {
    /// `shape` may have more extents than C has indices. The last index then runs over all the rest.
    fn create(&mut self, variable: VariableId, words: Vec<u32>, shape: &[i64]) {
        let rank = self.unit.variables[variable].kind.rank();
        let stride =
            |level: usize| if level + 1 == rank { 1 } else { shape[level + 1..].iter().product() };
        self.objects[variable.index()] = Object { words, strides: (0..rank).map(stride).collect() };
        self.values[variable] =
            Value::Pointer(Pointer { object: variable.index() as u32, level: 0, element: 0 });
    }

    fn declare(&mut self, variable: VariableId, values: Option<&Initializer>) -> Result<()> {
        let declaration = &self.unit.variables[variable];
        if !matches!(declaration.kind, Type::Array(..)) {
            let value =
                values.and_then(|values| values.first()).map(|entry| self.evaluate(&entry.1));
            self.values[variable] = value
                .unwrap_or(Ok(Value::of(0, declaration.kind.scalar().unwrap_or(Scalar::I32))))?;
            return Ok(());
        }
        let extents = declaration.kind.levels().filter_map(Type::extent);
        let shape = extents
            .map(|extent| Ok(self.evaluate(extent)?.integer().max(0)))
            .collect::<Result<Vec<_>>>()?;
        let elements = shape.iter().fold(1i64, |all, &extent| all.saturating_mul(extent));
        if elements > MAX_ELEMENTS || shape.len() != declaration.kind.rank() {
            return Err(self.fault(declaration.place, "is too large, or has no extent"));
        }
        self.create(variable, vec![0; elements as usize], &shape);
        for (position, value) in values.into_iter().flatten() {
            self.objects[variable.index()].words[*position] = self.evaluate(value)?.word();
        }
        Ok(())
    }

    fn fault(&self, place: Place, problem: &str) -> Error {
        let message =
            format!("`{}` {problem}, with these sizes and data", self.unit.places.quote(place));
        self.unit.places.error(
            place,
            message,
            "C leaves the result open then: mend the index or the extent",
        )
    }

    fn run(&mut self, function: &CFunction) -> Result<Value> {
        self.result = Value::of(0, function.result.scalar().unwrap_or(Scalar::I32));
        self.execute(&function.body)?;
        Ok(self.result)
    }

    fn execute(&mut self, statement: &CStatement) -> Result<Exit> {
        match statement {
            CStatement::Block(all) => {
                for inner in all {
                    if self.execute(inner)? == Exit::Early {
                        return Ok(Exit::Early);
                    }
                }
            }
            CStatement::Declare(variable, values) => self.declare(*variable, values.as_ref())?,
            CStatement::Evaluate(expression) => drop(self.evaluate(expression)?),
            CStatement::If(test, chosen, other) => {
                let holds = self.evaluate(test)?.integer() != 0;
                return self.execute(if holds { chosen } else { other });
            }
            // No `return` lies in a loop, so an early exit from its body is a `continue`.
            CStatement::Loop(source_loop) => {
                self.loops += 1;
                while self.evaluate(&source_loop.condition)?.integer() != 0 {
                    self.execute(&source_loop.body)?;
                    self.execute(&source_loop.step)?;
                }
                self.loops -= 1;
            }
            CStatement::Continue(_) | CStatement::Return(None, _) => return Ok(Exit::Early),
            CStatement::Return(Some(value), _) => {
                self.result = self.evaluate(value)?;
                return Ok(Exit::Early);
            }
        }
        Ok(Exit::Onwards)
    }

    fn evaluate(&mut self, expression: &Expression) -> Result<Value> {
        let Expression { form, kind, place, .. } = expression;
        Ok(match form {
            Form::Integer(value) => Value::Integer(*value),
            Form::Float(value) => Value::Float(*value),
            // A `double` literal is left only in an expression whose value is discarded.
            Form::Double(value) => Value::Float(*value as f32),
            Form::Variable(variable) => self.values[*variable],
            Form::Target(pointer) => {
                let pointer = self.evaluate(pointer)?;
                self.load(pointer, kind, *place)?
            }
            Form::Address(inner) => match inner.form {
                Form::Variable(variable) if inner.kind.scalar().is_some() => {
                    Value::Variable(variable)
                }
                _ => self.evaluate(inner)?,
            },
            Form::Offset(parts) => {
                let (pointer, steps) = (self.evaluate(&parts[0])?, self.evaluate(&parts[1])?);
                self.operate(Operator::Add, kind, pointer, steps)
            }
            Form::Apply(operator, operands) => {
                let a = self.evaluate(&operands[0])?;
                let b = operands.get(1).map_or(Ok(a), |second| self.evaluate(second))?;
                let result = self.operate(*operator, &operands[0].kind, a, b);
                if let Operator::Compare(_) = operator {
                    self.watch.note(expression, result.integer() != 0);
                }
                result
            }
            Form::Convert(inner) => self.evaluate(inner)?.converted(&inner.kind, kind),
            Form::Choose(parts) => {
                let holds = self.evaluate(&parts[0])?.integer() != 0;
                self.evaluate(&parts[if holds { 1 } else { 2 }])?
            }
            Form::Assign(assignment) => self.assign(assignment)?,
            Form::Comma(parts) => {
                self.evaluate(&parts[0])?;
                self.evaluate(&parts[1])?
            }
            Form::Call(function, given) => {
                let values = given
                    .iter()
                    .map(|operand| self.evaluate(operand))
                    .collect::<Result<Vec<_>>>()?;
                let function = &self.unit.functions[*function];
                function
                    .arguments
                    .iter()
                    .zip(values)
                    .for_each(|(&argument, value)| self.values[argument] = value);
                self.run(function)?
            }
            Form::Library(function, given) => {
                let a = self.evaluate(&given[0])?;
                let b = given.get(1).map_or(Ok(a), |second| self.evaluate(second))?;
                match self.loops == 0 && self.host_calls.contains(place) {
                    true => Value::Float(numbers::canonical(function.apply(a.float(), b.float()))),
                    false => Value::of(
                        lang::numbers::apply(Operator::Exp, ElementType::F32, [a.word(), 0, 0]),
                        Scalar::Float,
                    ),
                }
            }
        })
    }

    fn operate(&self, operator: Operator, kind: &Type, a: Value, b: Value) -> Value {
        match (operator, a, b) {
            (Operator::Compare(how), Value::Float(a), Value::Float(b)) => {
                Value::Integer(numbers::compare(how, a, b))
            }
            (_, Value::Float(a), _) => Value::Float(numbers::on_floats(operator, a, b.float())),
            (Operator::Add, Value::Pointer(pointer), _) => {
                let element =
                    pointer.element.wrapping_add(b.integer().wrapping_mul(self.stride(pointer)));
                Value::Pointer(Pointer { element, ..pointer })
            }
            (Operator::Subtract, Value::Pointer(pointer), _) => {
                Value::Integer((pointer.element - b.integer()) / self.stride(pointer).max(1))
            }
            (Operator::Add, Value::Variable(_), _) => a,
            _ => Value::Integer(numbers::on_integers(
                operator,
                kind.scalar().unwrap_or(Scalar::I64),
                a.integer(),
                b.integer(),
            )),
        }
    }

    fn stride(&self, pointer: Pointer) -> i64 {
        self.objects[pointer.object as usize]
            .strides
            .get(pointer.level as usize)
            .copied()
            .unwrap_or(1)
    }

    fn word(&mut self, pointer: Value, place: Place) -> Result<&mut u32> {
        let Value::Pointer(Pointer { object, element, .. }) = pointer else {
            return Err(self.fault(place, "points nowhere"));
        };
        if !(0..self.objects[object as usize].words.len() as i64).contains(&element) {
            return Err(self.fault(place, "lies outside its array"));
        }
        Ok(&mut self.objects[object as usize].words[element as usize])
    }

    fn load(&mut self, pointer: Value, kind: &Type, place: Place) -> Result<Value> {
        Ok(match (pointer, kind.scalar()) {
            (Value::Variable(variable), _) => self.values[variable],
            (Value::Pointer(row), None) => Value::Pointer(Pointer { level: row.level + 1, ..row }),
            (_, kind) => Value::of(*self.word(pointer, place)?, kind.unwrap_or(Scalar::I32)),
        })
    }

    fn assign(
        &mut self,
        Assignment { target, update, value, gives_old_value }: &Assignment,
    ) -> Result<Value> {
        let mut new = self.evaluate(value)?;
        let pointer = match &target.form {
            Form::Variable(variable) => Value::Variable(*variable),
            Form::Target(pointer) => self.evaluate(pointer)?,
            _ => unreachable!("nothing else can be assigned"),
        };
        let mut old = new;
        if let Some((operator, works_in)) = update {
            old = self.load(pointer, &target.kind, target.place)?;
            new = self
                .operate(*operator, works_in, old.converted(&target.kind, works_in), new)
                .converted(works_in, &target.kind);
        }
        match pointer {
            Value::Variable(variable) => self.values[variable] = new,
            _ => *self.word(pointer, target.place)? = new.word(),
        }
        Ok(if *gives_old_value { old } else { new })
    }
}
