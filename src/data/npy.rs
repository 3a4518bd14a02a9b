//! NumPy's `.npy` files. Any integer or float type, byte order and axis order can be read.
//!
//! Elements pass between the file and the array's words a few at a time, so that the words are
//! the only copy in memory.

use super::number::Number;
use super::{Array, ElementType};
use crate::base::error::{Error, Result};
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar, WriterBuilder};
use std::io::{self, Read, Write};

pub const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy refuses longer headers too.
const MAX_HEADER_BYTES: u64 = 10_000;

/// How many elements are read at a time.
const CHUNK: usize = 1 << 13;

/// A file whose header has been read.
pub struct NpyReader<R> {
    pub shape: Vec<i64>,
    order: Order,
    format: Dtype,
    elements: R,
}

/// How one element is stored.
#[derive(Clone, Copy)]
struct Dtype {
    kind: TypeChar,
    bytes: usize,
    is_big_endian: bool,
}

impl<R: Read> NpyReader<R> {
    pub fn new(mut file: R) -> Result<Self> {
        let header = read_header(&mut file).map_err(unreadable)?;
        let Some(format) = Dtype::of(&header.dtype()) else {
            let error = Error::bad_input(format!("it holds {}", header.dtype().descr()));
            return Err(error.remedy("convert it with astype to an integer type or float32"));
        };
        let shape = header.shape().iter().map(|&extent| extent as i64).collect();
        Ok(Self { shape, order: header.order(), format, elements: file })
    }

    /// `array` must have as many elements as the file.
    pub fn words(mut self, array: &Array) -> Result<Vec<u32>> {
        let mut words = vec![0; array.elements()];
        let mut buffer = vec![0; CHUNK * self.format.bytes];
        for start in (0..words.len()).step_by(CHUNK) {
            let chunk = &mut buffer[..CHUNK.min(words.len() - start) * self.format.bytes];
            self.elements.read_exact(chunk).map_err(unreadable)?;
            for (stored, bytes) in (start..).zip(chunk.chunks_exact(self.format.bytes)) {
                let position = match self.order {
                    Order::C => stored,
                    Order::Fortran => row_major(&self.shape, stored),
                };
                words[position] = self.format.number(bytes).word_at(array, position)?;
            }
        }
        // An archive compares its checksum at the end. Repeated `numpy.save` appends arrays.
        if self.elements.read(&mut [0]).map_err(unreadable)? > 0 {
            let error = Error::bad_input("it goes on after its array");
            return Err(error.remedy("save each array to a file of its own"));
        }
        Ok(words)
    }
}

fn unreadable(error: io::Error) -> Error {
    Error::bad_input(format!("not a whole .npy file ({error})")).remedy("write it with numpy.save")
}

/// The parser allocates what the header's length asks for, and multiplies its extents without
/// a check, so both are looked at first.
fn read_header(file: &mut impl Read) -> io::Result<NpyHeader> {
    let invalid = |cause| io::Error::new(io::ErrorKind::InvalidData, cause);
    let mut bytes = vec![0; MAGIC.len() + 2];
    file.read_exact(&mut bytes)?;
    if !bytes.starts_with(MAGIC) {
        return Err(invalid("it does not begin as one"));
    }
    let mut field = [0; 8];
    let field_bytes = if bytes[MAGIC.len()] == 1 { 2 } else { 4 };
    file.read_exact(&mut field[..field_bytes])?;
    let length = u64::from_le_bytes(field);
    if length > MAX_HEADER_BYTES {
        return Err(invalid("its header is too long"));
    }
    let mut dictionary = Vec::new();
    file.take(length).read_to_end(&mut dictionary)?;
    if dictionary.len() as u64 != length {
        return Err(invalid("it ends in its header"));
    }

    let text = modernized(&String::from_utf8_lossy(&dictionary));
    let extents = text.split_once("shape").and_then(|(_, rest)| rest.split(')').next());
    let extents = extents.unwrap_or_default().split(|c: char| !c.is_ascii_digit());
    let extents = extents.filter_map(|extent| extent.parse::<f64>().ok());
    if extents.map(|extent| extent.max(1.0)).product::<f64>() > (1u64 << 48) as f64 {
        return Err(invalid("its shape is too large"));
    }
    bytes.extend(&(text.len() as u64).to_le_bytes()[..field_bytes]);
    bytes.extend(text.as_bytes());
    NpyHeader::from_reader(&bytes[..])
}

/// Respells what NumPy reads in a header and the parser does not: Python 2's long integers, as in
/// `(2L, 3L)`, and types in the machine's own byte order, as in `'=i4'` or `'i4'`.
fn modernized(dictionary: &str) -> String {
    let native_order = if cfg!(target_endian = "big") { '>' } else { '<' };
    let respell = |word: &str| {
        // Each word ends in the sign that has parted it from the next.
        let name = word.trim_end_matches(|c: char| !c.is_alphanumeric());
        let ending = &word[name.len()..];
        match name.trim_start_matches('=').as_bytes() {
            [b'0'..=b'9', .., b'L' | b'l'] => format!("{}{ending}", &name[..name.len() - 1]),
            [b'b' | b'i' | b'u' | b'f', b'1'..=b'8'] => {
                format!("{native_order}{}", word.trim_start_matches('='))
            }
            _ => word.into(),
        }
    };
    dictionary.split_inclusive(['\'', '"', '(', ')', ',', ' ']).map(respell).collect()
}

impl Dtype {
    fn of(dtype: &DType) -> Option<Self> {
        let DType::Plain(element) = dtype else { return None };
        let (kind, bytes) = (element.type_char(), element.size_field() as usize);
        let is_number = matches!(
            (kind, bytes),
            (TypeChar::Bool, 1)
                | (TypeChar::Int | TypeChar::Uint, 1 | 2 | 4 | 8)
                | (TypeChar::Float, 2 | 4 | 8)
        );
        let is_big_endian = element.endianness() == Endianness::Big;
        is_number.then_some(Self { kind, bytes, is_big_endian })
    }

    fn number(self, bytes: &[u8]) -> Number {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = match self.is_big_endian {
            true => bytes.iter().fold(0, append),
            false => bytes.iter().rfold(0, append),
        };
        let single = |value: f32| Number::Real(value.into(), value);
        let unused = 64 - 8 * self.bytes;
        match (self.kind, self.bytes) {
            (TypeChar::Bool, _) => Number::Integer((bits != 0).into()),
            (TypeChar::Int, _) => Number::Integer(((bits << unused) as i64 >> unused).into()),
            (TypeChar::Float, 2) => single(half(bits as u16)),
            (TypeChar::Float, 4) => single(f32::from_bits(bits as u32)),
            (TypeChar::Float, _) => Number::real(f64::from_bits(bits)),
            _ => Number::Integer(bits.into()),
        }
    }
}

/// The value of an IEEE 754 binary16, which an `f32` holds exactly.
fn half(bits: u16) -> f32 {
    let (sign, exponent, fraction) = (bits >> 15, bits >> 10 & 0x1f, bits & 0x3ff);
    let least_subnormal = 1.0 / (1 << 24) as f32;
    let magnitude = match (exponent, fraction) {
        (0, _) => f32::from(fraction) * least_subnormal,
        (0x1f, 0) => f32::INFINITY,
        (0x1f, _) => f32::NAN,
        _ => f32::from(0x400 | fraction) * least_subnormal * (1 << (exponent - 1)) as f32,
    };
    if sign == 1 { -magnitude } else { magnitude }
}

/// The row-major position of the element that Fortran order keeps at `stored`.
fn row_major(shape: &[i64], mut stored: usize) -> usize {
    shape.iter().fold(0, |position, &extent| {
        let x = stored % extent as usize;
        stored /= extent as usize;
        position * extent as usize + x
    })
}

pub fn write(array: &Array, words: &[u32], out: &mut dyn Write) -> io::Result<()> {
    fn encode<T: npyz::AutoSerialize>(
        shape: &[u64],
        values: impl Iterator<Item = T>,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let options = npyz::WriteOptions::new().default_dtype().shape(shape);
        let mut writer = options.writer(out).begin_nd()?;
        writer.extend(values)?;
        writer.finish()
    }
    let shape: Vec<u64> = array.shape.iter().map(|&extent| extent as u64).collect();
    match array.element {
        ElementType::I32 => encode(&shape, words.iter().map(|&word| word as i32), out),
        ElementType::U32 => encode(&shape, words.iter().copied(), out),
        ElementType::F32 => encode(&shape, words.iter().map(|&word| f32::from_bits(word)), out),
        ElementType::I8 => encode(&shape, words.iter().map(|&word| word as i8), out),
        ElementType::U8 => encode(&shape, words.iter().map(|&word| word as u8), out),
        ElementType::I16 => encode(&shape, words.iter().map(|&word| word as i16), out),
        ElementType::U16 => encode(&shape, words.iter().map(|&word| word as u16), out),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::Role;

    fn read(bytes: &[u8], array: &Array) -> Result<Vec<u32>> {
        NpyReader::new(bytes)?.words(array)
    }

    fn array(shape: &[i64]) -> Array {
        let (role, element) = (Role::In, ElementType::I32);
        Array { name: "A".into(), role, element, shape: shape.into() }
    }

    fn file(descr: &str, fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
        let header =
            format!("{{'descr': '{descr}', 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
        [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes(), data].concat()
    }

    #[test]
    fn written_files_read_back() {
        for shape in [&[][..], &[0], &[3], &[2, 3], &[3, CHUNK as i64 - 1]] {
            let (array, words, mut bytes) = (array(shape), array(shape).random(1), Vec::new());
            write(&array, &words, &mut bytes).unwrap();
            assert_eq!(read(&bytes, &array).unwrap(), words);
        }
    }

    #[test]
    fn big_endian_fortran_order_is_rearranged() {
        let data: Vec<u8> = [1i16, 4, 2, 5, 3, -6].iter().flat_map(|x| x.to_be_bytes()).collect();
        let words = read(&file(">i2", "True", "(2, 3)", &data), &array(&[2, 3])).unwrap();
        assert_eq!(words, [1, 2, 3, 4, 5, -6i32 as u32]);
    }

    #[test]
    fn native_byte_order_and_long_integers_are_read() {
        let data: Vec<u8> = [1i32, 2, 3, 4, 5, -6].iter().flat_map(|x| x.to_ne_bytes()).collect();
        for (descr, shape) in [("=i4", "(2, 3)"), ("i4", "(2L, 3L)"), ("=i4", "(2L,3L,)")] {
            let bytes = file(descr, "False", shape, &data);
            assert_eq!(NpyReader::new(&bytes[..]).unwrap().shape, [2, 3], "{descr} {shape}");
            assert_eq!(read(&bytes, &array(&[2, 3])).unwrap(), [1, 2, 3, 4, 5, -6i32 as u32]);
        }
        assert_eq!(
            read(&file("=u1", "False", "(2L,)", &[7, 200]), &array(&[2])).unwrap(),
            [7, 200]
        );
    }

    #[test]
    fn unfit_files_are_refused() {
        let wide = [0i64.to_le_bytes(), (1i64 << 31).to_le_bytes()].concat();
        for (bytes, expected) in [
            (file("<i8", "False", "(2,)", &wide), "A[1] is 2147483648, which does not fit i32"),
            (file("<c8", "False", "(2,)", &wide), "it holds '<c8'"),
            (file("<i8", "False", "(2,)", &wide[..9]), "not a whole .npy file"),
            (file("<i2", "False", "(2,)", &wide), "it goes on after its array"),
            (b"\x93NUMPY\x02\x00\xff\xff\xff\xff".to_vec(), "not a whole .npy file"),
            (file("<i8", "False", "(4294967296, 4294967296)", &wide), "not a whole .npy file"),
            (b"1,2".to_vec(), "not a whole .npy file"),
        ] {
            let message = read(&bytes, &array(&[2])).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}
