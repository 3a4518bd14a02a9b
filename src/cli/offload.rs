//! `tcpa-gen offload`

use super::compile::{MapOptions, Source, parameter, summary};
use super::files;
use super::{note, say};
use crate::arch::Architecture;
use crate::base::error::{Error, Result, join};
use crate::flow::offload::neighbours::{self, Copies};
use crate::flow::offload::{self, OffloadTarget};
use crate::flow::{Driver, Figures};
use crate::front::c::{Kernel, compiler};
use crate::instantiate::plan::Cutting;
use crate::map::MappedProgram;
use crate::runtime::Sizes;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct OffloadArguments {
    /// The C file that has the kernel
    #[arg(value_name = "FILE.c")]
    file: PathBuf,
    #[command(flatten)]
    options: MapOptions,
    /// What the program will run on [default: bare-metal with -p, else simulation]
    #[arg(long, value_enum)]
    target: Option<Platform>,
    /// For bare metal: a parameter's value
    #[arg(short = 'p', long = "parameter", value_name = "NAME=VALUE", value_delimiter = ',', value_parser = parameter)]
    parameters: Vec<(String, i64)>,
    /// The folder to write to
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Platform {
    /// Any computer that has tcpa-gen on its PATH
    Simulation,
    /// A host beside the hardware, with the run-time library
    Library,
    /// A processor without a C library, beside an array with a memory port [default --arch: soc]
    BareMetal,
}

impl OffloadArguments {
    pub fn run(self) -> Result<()> {
        let platform = self.platform()?;
        let architecture = self.architecture(platform)?;
        let source = Source::read(&self.file, &self.options.c)?;
        let mut parameters = self.parameters.clone();
        for (name, _) in source.take_scalars(&mut parameters) {
            note(format!("{name} is an input, which each call gives, so -p {name} has no effect"));
        }
        let Source::C(kernel) = &source else {
            let error = Error::bad_input(format!("{} is no C file", self.file.display()));
            return Err(error.remedy("give the .c file that has the kernel"));
        };
        let interface = kernel.interface(&self.file, &self.options.c.for_reader())?;
        offload::check_buffers(&interface, &architecture)?;
        if platform == Platform::BareMetal {
            kernel.program.signature.bind(&parameters)?;
        }
        let driver = Driver {
            architecture: Some(architecture),
            sizes: Sizes { parameters, ..Sizes::default() },
            ..self.options.driver(&self.file)?
        };
        let MappedProgram { program: mapped, notes, .. } =
            driver.map(&kernel.program, &mut Figures::default())?;
        let compiled = (platform == Platform::BareMetal)
            .then(|| driver.instantiate(&mapped, Cutting::Allowed, Figures::default()))
            .transpose()?;
        let target = match &compiled {
            Some(compiled) => OffloadTarget::BareMetal(&compiled.job),
            None if platform == Platform::Library => OffloadTarget::Library(&mapped),
            None => OffloadTarget::Simulation(&mapped),
        };
        self.write(kernel, &interface, target)?;
        let kernel_uses_math = kernel.files().any(|file| file.ends_with("math.h"));

        source.tell_notes();
        notes.iter().for_each(super::note);
        compiled.iter().for_each(|compiled| say(summary(compiled)));
        let (name, architecture) = (&interface.name, &mapped.architecture().name);
        say(format!("{name} runs on {architecture}; {}", self.advice(platform, kernel_uses_math)));
        Ok(())
    }

    fn platform(&self) -> Result<Platform> {
        match (self.target, self.parameters.is_empty()) {
            (None, true) => Ok(Platform::Simulation),
            (None | Some(Platform::BareMetal), false) => Ok(Platform::BareMetal),
            (Some(platform), true) => Ok(platform),
            (Some(_), false) => Err(Error::bad_input("this target takes its sizes from each call")
                .remedy("leave out -p, or use --target bare-metal")),
        }
    }

    fn architecture(&self, platform: Platform) -> Result<Architecture> {
        if platform != Platform::BareMetal {
            return self.options.architecture.or_default();
        }
        let architecture = self.options.architecture.or("soc")?;
        if architecture.memory.is_none() {
            let message =
                format!("bare metal needs a memory port, and {} has none", architecture.name);
            let remedy = "use `soc`, add a section [memory], or use --target library";
            return Err(Error::bad_input(message).remedy(remedy));
        }
        Ok(architecture)
    }

    fn write(
        &self,
        kernel: &Kernel,
        interface: &crate::front::c::Interface,
        target: OffloadTarget,
    ) -> Result<()> {
        let source = offload::OffloadedFile {
            kernel,
            options: &self.options.c.for_reader(),
            bytes: &files::read(&self.file, files::MAX_BYTES)?,
            stem: self.file.file_stem().unwrap_or_default().as_encoded_bytes(),
        };
        let offloaded = offload::offload(&source, interface, target)?;
        let Copies { source: copy, neighbours } = neighbours::place(&self.file, kernel.files())
            .map_err(|error| files::unreadable(&self.file, error))?;
        let originals = neighbours.iter().map(|(_, original)| original.as_path());
        let mut outputs =
            self.options.architecture.outputs(kernel.files().chain(originals).chain([&*self.file]));
        let name = Path::new(self.file.file_name().unwrap_or_default());
        if copy != name {
            let text = format!(
                "/* Generated by tcpa-gen: the offloaded file lies among those that it includes. */\n\
                 #include \"{}\"\n",
                copy.display()
            );
            outputs.add(self.output.join(name), text);
        }
        outputs.add(self.output.join(copy), offloaded.source);
        // A file that is offloaded again includes nothing that is generated, but may lie beside it.
        let is_generated = |path: &Path| offloaded.others.iter().any(|(name, _)| path == name);
        for (copy, original) in neighbours.iter().filter(|(copy, _)| !is_generated(copy)) {
            outputs.add(self.output.join(copy), files::read(original, files::MAX_BYTES)?);
        }
        outputs.add_all(&self.output, offloaded.others);
        outputs.write()
    }

    fn advice(&self, platform: Platform, uses_math: bool) -> String {
        let includes = self.options.c.for_reader().includes;
        let includes =
            join(includes.iter().map(|folder| format!(" -I {}", shell_word(folder))), "");
        let libraries = if uses_math && platform != Platform::BareMetal { " -lm" } else { "" };
        let more = match platform {
            Platform::Simulation => "your other files",
            Platform::Library => {
                "your other files, the functions of tcpa_platform.h and -ltcpa_gen"
            }
            Platform::BareMetal => {
                "your other files, the functions of tcpa_platform.h and tcpa_fault"
            }
        };
        let (compiler, folder) = (compiler::command_line(), shell_word(&self.output.join("")));
        format!("build it with `{compiler}{includes} {folder}*.c{libraries}` and {more}")
    }
}

/// A path as a shell must be given it.
fn shell_word(path: &Path) -> String {
    let text = path.display().to_string();
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "/._-+,".contains(c));
    if is_plain { text } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
