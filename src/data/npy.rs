//! NumPy's `.npy` files. Any integer type, byte order and axis order can be read.

use super::{Array, ElementType};
use crate::error::{Error, Result, join};
use npyz::{DType, NpyFile, Order, TypeChar, WriterBuilder};
use std::io;

/// The words of `array`, from the bytes of a file.
pub fn read(bytes: &[u8], array: &Array) -> Result<Vec<u32>> {
    let unreadable = |error: io::Error| {
        Error::bad_input(format!("not a whole .npy file ({error})"))
            .remedy("write it with numpy.save")
    };
    check_header_length(bytes).map_err(unreadable)?;
    let file = NpyFile::new(bytes).map_err(unreadable)?;
    let shape: Vec<i64> = file.shape().iter().map(|&extent| extent as i64).collect();
    if shape != array.shape && !(array.shape.is_empty() && shape == [1]) {
        let (name, wanted) = (&array.name, join(&array.shape, ", "));
        let found = join(&shape, ", ");
        return Err(Error::bad_input(format!("its shape is ({found}), but {name} has ({wanted})"))
            .remedy("give an array of that shape, or other parameter values"));
    }
    let (order, dtype) = (file.order(), file.dtype());
    let Some(values) = integers(file).map_err(unreadable)? else {
        let message =
            format!("it holds {}, but {} is {}", dtype.descr(), array.name, array.element);
        return Err(Error::bad_input(message).remedy("convert it with astype to an integer type"));
    };
    let word = |position: usize| {
        let value =
            values[if order == Order::C { position } else { column_major(array, position) }];
        array.element.word(value).ok_or_else(|| {
            let (name, element) = (array.element_name(position), array.element);
            Error::bad_input(format!("{name} is {value}, which does not fit {element}"))
                .remedy("change the value, or the array's type in the loop")
        })
    };
    (0..array.elements()).map(word).collect()
}

/// The reader allocates what the header's length field asks for, so look at that first.
fn check_header_length(bytes: &[u8]) -> io::Result<()> {
    match bytes {
        [0x93, _, _, _, _, _, 2..=255, _, a, b, c, d, ..]
            if u32::from_le_bytes([*a, *b, *c, *d]) as usize > bytes.len() =>
        {
            Err(io::ErrorKind::UnexpectedEof.into())
        }
        _ => Ok(()),
    }
}

/// The file's elements in its own order, if they are integers.
fn integers(file: NpyFile<&[u8]>) -> io::Result<Option<Vec<i128>>> {
    fn widen<T: npyz::Deserialize + Into<i128>>(file: NpyFile<&[u8]>) -> io::Result<Vec<i128>> {
        Ok(file.into_vec::<T>()?.into_iter().map(T::into).collect())
    }
    let DType::Plain(element) = file.dtype() else { return Ok(None) };
    let read = match (element.type_char(), element.size_field()) {
        (TypeChar::Bool, _) => widen::<bool>,
        (TypeChar::Int, 1) => widen::<i8>,
        (TypeChar::Int, 2) => widen::<i16>,
        (TypeChar::Int, 4) => widen::<i32>,
        (TypeChar::Int, 8) => widen::<i64>,
        (TypeChar::Uint, 1) => widen::<u8>,
        (TypeChar::Uint, 2) => widen::<u16>,
        (TypeChar::Uint, 4) => widen::<u32>,
        (TypeChar::Uint, 8) => widen::<u64>,
        _ => return Ok(None),
    };
    read(file).map(Some)
}

/// Where Fortran order keeps the element at a row-major `position`.
fn column_major(array: &Array, mut position: usize) -> usize {
    array.shape.iter().rev().fold(0, |result, &extent| {
        let x = position % extent as usize;
        position /= extent as usize;
        result * extent as usize + x
    })
}

pub fn write(array: &Array, words: &[u32]) -> io::Result<Vec<u8>> {
    fn encode<T: npyz::AutoSerialize>(
        shape: &[u64],
        values: impl Iterator<Item = T>,
    ) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let options = npyz::WriteOptions::new().default_dtype().shape(shape);
        let mut writer = options.writer(&mut bytes).begin_nd()?;
        writer.extend(values)?;
        writer.finish()?;
        Ok(bytes)
    }
    let shape: Vec<u64> = array.shape.iter().map(|&extent| extent as u64).collect();
    match array.element {
        ElementType::I32 => encode(&shape, words.iter().map(|&word| word as i32)),
        ElementType::U32 => encode(&shape, words.iter().copied()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::Direction;

    fn array(shape: &[i64]) -> Array {
        let (direction, element) = (Direction::In, ElementType::I32);
        Array { name: "A".into(), direction, element, shape: shape.into() }
    }

    fn file(descr: &str, fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
        let header =
            format!("{{'descr': '{descr}', 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
        [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes(), data].concat()
    }

    #[test]
    fn written_files_read_back() {
        for shape in [&[][..], &[0], &[3], &[2, 3]] {
            let (array, words) = (array(shape), array(shape).random(1));
            assert_eq!(read(&write(&array, &words).unwrap(), &array).unwrap(), words);
        }
    }

    #[test]
    fn big_endian_fortran_order_is_rearranged() {
        let data: Vec<u8> = [1i16, 4, 2, 5, 3, -6].iter().flat_map(|x| x.to_be_bytes()).collect();
        let words = read(&file(">i2", "True", "(2, 3)", &data), &array(&[2, 3])).unwrap();
        assert_eq!(words, [1, 2, 3, 4, 5, -6i32 as u32]);
    }

    #[test]
    fn unfit_files_are_refused() {
        let wide = [0i64.to_le_bytes(), (1i64 << 31).to_le_bytes()].concat();
        for (bytes, expected) in [
            (file("<i8", "False", "(2,)", &wide), "A[1] is 2147483648, which does not fit i32"),
            (file("<i8", "False", "(1, 2)", &wide), "its shape is (1, 2), but A has (2)"),
            (file("<f8", "False", "(2,)", &wide), "it holds '<f8'"),
            (file("<i8", "False", "(2,)", &wide[..9]), "not a whole .npy file"),
            (b"\x93NUMPY\x02\x00\xff\xff\xff\xff".to_vec(), "not a whole .npy file"),
            (b"1,2".to_vec(), "not a whole .npy file"),
        ] {
            let message = read(&bytes, &array(&[2])).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}
