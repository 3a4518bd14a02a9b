//! Random programs with a function `kernel`, which `main` calls several times.
//!
//! They have no undefined behaviour under `-fwrapv`, and use tests/offload/pages.h for their arrays.
//! Each index stays below `LENGTH`, or within the rows of `m` of a flat array.

use fastrand::Rng;

/// What `offload` may say of these programs. They have each such construct now and then.
pub const REFUSALS: [&str; 7] = [
    "is computed in `double`",
    "is `volatile`",
    "a pointer that outlives the call",
    "decides whether C touches",
    "unless data prevents it",
    "in an order that C leaves open",
    "needs 64 bits",
];

const PRELUDE: &str = "\
#include <stddef.h>
#include <stdint.h>
#include \"pages.h\"
#ifndef GAIN
#define GAIN 3
#endif
#define LENGTH (2 * n + 2 * m + 3)
typedef enum { HALF = 2, QUARTER = 4, MANY = 200 } divisor;
enum direction { DOWN = -3, UP = 5 };
static const int16_t table[3] = {7, -300, 11};
int count, total, history[40], *cursor;
unsigned seed = 1;
volatile int port = 5;
static int is_inside(int index, int end) { if (index < 0) return 0; return index < end; }
static unsigned next(void) { return seed = seed * 5 + 1; }
";

const SCALARS: &str =
    "int n, int m, int len, unsigned flags, float scale, divisor d, enum direction way";
const TYPES: [&str; 8] =
    ["int", "int32_t", "float", "float", "char", "uint8_t", "short", "unsigned"];

struct Array {
    name: String,
    kind: &'static str,
    shape: Shape,
}

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Pointer,
    /// As `a[LENGTH]`.
    Declared,
    /// A pointer that is indexed by `row * m + column`.
    Flat,
    /// `cursor`, which `main` points at a new array.
    Global,
}

struct Generator<'a> {
    random: &'a mut Rng,
    arrays: Vec<Array>,
    /// The open loops' counters, as `int`s. The first stays below `n`, and the second below `m`.
    counters: Vec<String>,
    /// Elements that the loop body has touched outside all conditions, with their types.
    touched: Vec<(String, &'static str)>,
    open_conditions: usize,
    locals: usize,
}

pub fn program(random: &mut Rng) -> String {
    let mut generator = Generator {
        random,
        arrays: Vec::new(),
        counters: Vec::new(),
        touched: Vec::new(),
        open_conditions: 0,
        locals: 0,
    };
    for name in ["a", "b", "c", "e"].into_iter().take(generator.random.usize(2..=4)) {
        let shape = generator.pick(&[Shape::Pointer, Shape::Pointer, Shape::Declared, Shape::Flat]);
        let kind = generator.pick(&TYPES);
        generator.arrays.push(Array { name: name.into(), kind, shape });
    }
    let declaration = |Array { name, kind, shape }: &Array| match shape {
        Shape::Declared => format!(", {kind} {name}[LENGTH]"),
        _ => format!(", {kind} *{name}"),
    };
    let arguments: String = generator.arrays.iter().map(declaration).collect();
    if generator.once_in(3) {
        generator.arrays.push(Array { name: "cursor".into(), kind: "int", shape: Shape::Global });
    }
    let body = generator.body();
    let calls: String = (0..4).map(|_| generator.call()).collect();
    format!(
        "{PRELUDE}\nint kernel({SCALARS}{arguments}) {{\n{body}}}\n\nint main(void) {{\n{calls}}}\n"
    )
}

impl Generator<'_> {
    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.random.usize(..options.len())]
    }

    fn once_in(&mut self, times: usize) -> bool {
        self.random.usize(..times) == 0
    }

    fn call(&mut self) -> String {
        let n = if self.once_in(10) { 0 } else { self.random.i32(1..=12) };
        let m = self.random.i32(1..=6);
        let len = match self.random.usize(..10) {
            0 => self.pick(&[i32::MAX, -i32::MAX, -1]),
            _ => self.random.i32(0..=n + 1),
        };
        let mut lines = format!(
            "  {{\n    const int n = {n}, m = {m};\n    count = {};\n",
            self.random.i32(n / 2..=n)
        );
        let mut given = Vec::new();
        for number in 0..self.arrays.len() {
            let may_alias = self.once_in(12);
            let Array { name, kind, shape } = &self.arrays[number];
            let declared = if *shape == Shape::Declared { "LENGTH" } else { "0" };
            let is_alike = |other: &&Array| other.kind == *kind && other.shape == *shape;
            let memory = match self.arrays[..number].iter().find(is_alike).filter(|_| may_alias) {
                Some(other) => other.name.clone(),
                None => {
                    format!("new_array(sizeof({kind}), {}, {declared})", u8::from(*kind == "float"))
                }
            };
            if *shape == Shape::Global {
                lines += &format!("    int *const start = {name} = {memory};\n");
            } else {
                lines += &format!("    {kind} *{name} = {memory};\n");
                given.push(name.clone());
            }
        }
        let scalars = [
            self.random.u32(..4).to_string(),
            self.pick(&["0", "0.25f", "-1.5f"]).into(),
            self.pick(&["HALF", "QUARTER", "MANY"]).into(),
            self.pick(&["DOWN", "UP"]).into(),
        ];
        lines += &format!(
            "    printf(\"%d\", kernel(n, m, {len}, {}, {}));\n",
            scalars.join(", "),
            given.join(", ")
        );
        if self.arrays.iter().any(|array| array.shape == Shape::Global) {
            lines += "    printf(\" %d\", (int)(cursor - start));\n";
        }
        lines
            + "    printf(\" %d %u\", total, seed);\n    for (int i = 0; i < 40; i++) printf(\" %d\", history[i]);\n    end_call();\n  }\n"
    }

    fn body(&mut self) -> String {
        let mut text = String::from("  int sum = 0;\n");
        if self.once_in(5) {
            text += &format!("  if ({}) return -1;\n", self.condition_on_arguments());
        }
        for _ in 0..self.random.usize(1..=2) {
            text += &self.repetition();
        }
        if self.arrays.iter().any(|array| array.shape == Shape::Global) && self.once_in(10) {
            text += "  cursor += n;\n";
        }
        text + "  return sum;\n"
    }

    fn repetition(&mut self) -> String {
        let (i, size) = match self.counters.len() {
            0 => ("i", self.pick(&["n", "n", "n", "n - 1", "n / 2"])),
            _ => ("j", "m"),
        };
        let head = match self.random.usize(..10) {
            0 => format!("int {i} = {size} - 1; {i} >= 0; {i}--"),
            1 | 2 => format!("int {i} = 0; {i} < {size}; {i} += {}", self.random.u8(2..=3)),
            3 => format!("long {i} = 0; {i} < {size}; {i}++"),
            4 if i == "i" => "size_t i = 0; i < count && i < n; i++".into(),
            5 if i == "j" => format!("int j = 0; j < m - {}; j++", self.counters[0]),
            _ => format!("int {i} = 0; {i} < {size}; {i}++"),
        };
        let touched = self.touched.len();
        self.counters.push(if head.starts_with("int") { i.into() } else { format!("(int){i}") });
        let body = self.block();
        self.counters.pop();
        self.touched.truncate(touched);
        format!("for ({head}) {body}")
    }

    fn block(&mut self) -> String {
        let open_conditions = self.open_conditions;
        let statements: String = (0..self.random.usize(1..=2)).map(|_| self.statement()).collect();
        self.open_conditions = open_conditions;
        format!("{{\n{statements}}}\n")
    }

    fn statement(&mut self) -> String {
        match self.random.usize(..12) {
            0..3 if self.counters.len() == 1 => self.repetition(),
            3..7 if self.open_conditions < 2 => self.branch(),
            _ => self.assignment(),
        }
    }

    fn branch(&mut self) -> String {
        let is_on_data = self.once_in(3);
        let (mut text, mut condition) = (String::new(), self.condition_on_arguments());
        if is_on_data {
            let on_data = format!("{} > {}", self.read("float"), self.pick(&["0", "0.1", "-7"]));
            condition = match self.random.usize(..4) {
                0 => format!("{on_data} && {condition}"),
                1 => format!("{on_data} || {condition}"),
                _ => on_data,
            };
        }
        if self.once_in(4) {
            self.locals += 1;
            text = format!("const int t{} = ({condition}) != 0;\n", self.locals);
            condition = format!("t{}", self.locals);
        }
        // An access that only data leads to is mostly one that is made anyway.
        self.open_conditions += if is_on_data { 2 } else { 1 };
        let branch = match self.random.usize(..5) {
            0 => return format!("{text}if ({condition}) continue;\n{}", self.statement()),
            1 => format!("if ({condition}) {}else {}", self.block(), self.block()),
            2 => {
                let (element, kind) = self.new_element();
                let [a, b] = [(); 2].map(|()| self.value(kind, 1));
                format!("if ({condition}) WRITE({element}) = {a};\nelse WRITE({element}) = {b};\n")
            }
            _ => format!("if ({condition}) {}", self.block()),
        };
        self.open_conditions -= if is_on_data { 2 } else { 1 };
        text + &branch
    }

    /// One that the scalar arguments and the counters decide.
    fn condition_on_arguments(&mut self) -> String {
        let forms = [
            "flags",
            "flags & 2",
            "!flags",
            "scale != 0",
            "scale > 0.1",
            "d == HALF",
            "way < 0",
            "len <= 0",
            "@ < len",
            "@ < len",
            "@ >= len",
            "@ + 1 < len - 2",
            "@ != len",
            "@ + way < len",
            "@ < flags",
            "(unsigned)(@ - way) < len",
            "is_inside(@ - 1, len)",
            "@ < (len < n ? len : n - 1)",
            "(flags && @ < len)",
            "(@ < 2 || @ > len)",
        ];
        let counter = if self.counters.is_empty() { "n".into() } else { self.counter() };
        format!("({})", self.pick(&forms).replace('@', &counter))
    }

    fn counter(&mut self) -> String {
        self.counters[self.random.usize(..self.counters.len())].clone()
    }

    /// An element with its type.
    fn element(&mut self) -> (String, &'static str) {
        if self.open_conditions >= 2 && !self.touched.is_empty() && !self.once_in(6) {
            return self.touched[self.random.usize(..self.touched.len())].clone();
        }
        let element = self.new_element();
        self.touched.extend((self.open_conditions == 0).then(|| element.clone()));
        element
    }

    fn new_element(&mut self) -> (String, &'static str) {
        let (number, i) = (self.random.usize(..self.arrays.len()), self.counter());
        let (row, column) = (self.counters[0].clone(), self.counters.get(1).cloned());
        let index = match (self.arrays[number].shape, self.random.usize(..12)) {
            (Shape::Flat, _) => format!("{row} * m + {}", column.unwrap_or("0".into())),
            (Shape::Pointer, 0) if self.open_conditions >= 2 && self.once_in(4) => {
                format!("{i} - 1")
            }
            (_, 1) => format!("{i} + 2"),
            (_, 2) => format!("2 * {i} + 1"),
            (_, 3) => format!("n - 1 - {row}"),
            (_, 4) => format!("{row} + {}", column.unwrap_or("m".into())),
            (_, 5) => format!("{i} / 2"),
            _ => i,
        };
        (format!("{}[{index}]", self.arrays[number].name), self.arrays[number].kind)
    }

    /// An element's value. A float is compared where an integer is wanted, since converting it may be undefined.
    fn read(&mut self, wanted: &str) -> String {
        match self.element() {
            (element, "float") if wanted != "float" => format!("(READ({element}) < 2.3)"),
            (element, _) => format!("READ({element})"),
        }
    }

    fn assignment(&mut self) -> String {
        let (target, kind) = match self.random.usize(..10) {
            0 => ("sum".into(), "int"),
            1 => ("total".into(), "int"),
            2 => (format!("history[{}]", self.counter()), "int"),
            _ => {
                let (element, kind) = self.element();
                (format!("WRITE({element})"), kind)
            }
        };
        if kind == "float" && self.once_in(8) {
            return format!("{target} *= {};\n", self.pick(&["0.5", "0.75", "-3.0"]));
        }
        format!("{target} {} {};\n", self.pick(&["=", "=", "+=", "-="]), self.value(kind, 2))
    }

    /// An expression that may be assigned to that type.
    fn value(&mut self, kind: &str, depth: usize) -> String {
        if depth == 0 || self.once_in(3) {
            let names =
                ["GAIN", "d", "way", "UP", "'\\377'", "table[1]", "flags", "total", "sizeof(long)"];
            return match self.random.usize(..80) {
                0 => self.pick(&["port", "(int)((size_t)len * 4 / 8)"]).into(),
                1..3 => "next()".into(),
                3..20 => {
                    format!("(1 ? {} : 0)", self.pick(&names).replace("sizeof", "(int)sizeof"))
                }
                20..26 => self.counter(),
                _ => self.read(kind),
            };
        }
        let forms: &[&str] = match kind {
            "float" if self.once_in(3) => &[
                "(float)(@ * 0.5)",
                "(float)(@ / 4.0)",
                "(float)((float)@ + 0.25)",
                "(float)(@ * (1.0 / 8))",
            ],
            "float" if self.once_in(30) => &["(float)(@ * 0.1)", "(float)(@ * 0.5 + 1)"],
            "float" => &["(@ + $)", "(@ * $)", "(@ - $)", "(@ * scale)"],
            _ if self.once_in(30) => &["(int)(@ * 0.5)", "(int)((uint8_t)@ * 0.299)"],
            _ => &[
                "(@ + $)",
                "(@ * $)",
                "(@ ^ $)",
                "(@ / d)",
                "(@ % way)",
                "(@ < d)",
                "(int)((short)@ * 0.75 + 0.5)",
                "(@ > 2.5)",
            ],
        };
        let form = self.pick(forms);
        let form = form.replace('@', &self.value(kind, depth - 1));
        if form.contains('$') { form.replace('$', &self.value(kind, depth - 1)) } else { form }
    }
}
